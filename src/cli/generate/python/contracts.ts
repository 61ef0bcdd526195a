import type { ContractModel, ErrorModel, Message, MethodModel, TopicModel } from '../model/model.js';
import type { Annotations } from './annotations.js';
import { Constants } from './constants.js';
import { type Code, call, dict, flat, header, list, spaced, statement, subscript } from './layout.js';
import { docstring, stringLiteral } from './literals.js';
import { methodNames, snakeCase } from './names.js';

// Errors, topics, and for each contract its methods, its two clients and its interface.

export const streamsInput = ({ kind }: MethodModel): boolean => kind === 'clientStream' || kind === 'bidiStream';
export const streamsOutput = ({ kind }: MethodModel): boolean => kind === 'serverStream' || kind === 'bidiStream';
/** A method whose input is `z.void()` has no parameter for it. */
export const takesInput = (method: MethodModel): boolean => streamsInput(method) || method.input.type.kind !== 'void';

export function declareError({ name, wireName, details }: ErrorModel, annotations: Annotations): string[] {
  const base = subscript('schema.DeclaredError', annotations.ofSlot(details));
  const members = [
    ...statement(`reason = ${stringLiteral(wireName)}`, 1),
    ...statement(['__details__ = ', messageOf(details, annotations)], 1),
  ];
  return [
    ...header([call(`class ${annotations.nameOf(name)}`, base), ':']),
    ...spaced([docstring([`The error ${wireName}.`, ...details.doc], 1), members], 1),
  ];
}

export function declareTopic({ name, wireName, payload }: TopicModel, annotations: Annotations): string[] {
  const type = subscript('schema.Topic', annotations.ofSlot(payload));
  const value = call('schema.Topic', stringLiteral(wireName), messageOf(payload, annotations));
  return [...assignment(annotations.nameOf(name), type, value), ...docstring(payload.doc, 0)];
}

/** ruff opens the value's brackets before those of the annotation. */
function assignment(name: string, type: Code, value: Code): string[] {
  return statement([`${name}: ${flat(type)} = `, value]);
}

function messageOf(message: Message, annotations: Annotations): Code {
  if (message.type.kind === 'void') return 'schema.VOID';
  const absent = message.default
    ? new Constants(annotations, 'default').of(message.type, message.default.value)
    : annotations.absentOf(message);
  return call('schema.Message', annotations.of(message.type), ...(absent ? [['absent=', absent]] : []));
}

interface NamedMethod extends MethodModel {
  readonly name: string;
  /** The name of its `schema.Method`. */
  readonly constant: string;
}

/** Several blocks of lines. */
export function declareContract(contract: ContractModel, annotations: Annotations): string[][] {
  const { names } = annotations;
  const ownNames = methodNames(contract);
  const methods = contract.methods.map((method): NamedMethod => {
    const name = ownNames.get(method.key) as string;
    return { ...method, name, constant: names.derive(`_${snakeCase(contract.name, '')}_${name}`.toUpperCase()) };
  });
  const client = names.derive(`${contract.name}Client`);
  const blockingClient = names.derive(`${contract.name}BlockingClient`);
  const declareClass = (name: string, bases: Code[], doc: string, members: string[][]): string[] => [
    ...header([call(`class ${name}`, ...bases), ':']),
    ...spaced([docstring([doc], 1), ...members], 1),
  ];
  const service = call(
    'schema.Service',
    stringLiteral(contract.wireName),
    client,
    blockingClient,
    dict(methods.map(({ name, constant }) => [`"${name}"`, constant])),
    '_JSON_SCHEMAS',
  );
  return [
    methods.flatMap((method) => declareMethod(method, annotations)),
    declareClass(
      client,
      ['schema.Client'],
      `Calls ${contract.wireName} from an async function.`,
      methods.map((method) => clientMethod(method, annotations, 'async')),
    ),
    declareClass(
      blockingClient,
      ['schema.BlockingClient'],
      `Calls ${contract.wireName} from a plain function.`,
      methods.map((method) => clientMethod(method, annotations, 'blocking')),
    ),
    declareClass(
      annotations.nameOf(contract.name),
      [subscript('schema.Contract', client, blockingClient), 'abc.ABC'],
      `The contract ${contract.wireName}. To implement it, write a subclass. An async method gets a Context, and a ` +
        'plain method gets a BlockingContext.',
      [statement(['__service__ = ', service], 1), ...methods.map((method) => abstractMethod(method, annotations))],
    ),
  ];
}

function declareMethod(method: NamedMethod, annotations: Annotations): string[] {
  const errors = method.errors.map(({ name }) => annotations.nameOf(name));
  const value = call(
    'schema.Method',
    stringLiteral(method.path),
    `"${method.kind}"`,
    `name=${stringLiteral(method.key)}`,
    ['input=', messageOf(method.input, annotations)],
    ['output=', messageOf(method.output, annotations)],
    ...(errors.length > 0 ? [['errors=', list(errors)]] : []),
    ...(method.idempotent ? ['idempotent=True'] : []),
  );
  return assignment(method.constant, subscript('schema.Method', annotations.ofSlot(method.output)), value);
}

function clientMethod(method: NamedMethod, annotations: Annotations, form: 'async' | 'blocking'): string[] {
  const isAwaited = form === 'async' && !streamsOutput(method);
  const output = annotations.ofSlot(method.output);
  const stream = form === 'async' ? 'schema.AsyncStream' : 'schema.Stream';
  const parameters = ['self', ...clientInput(method, annotations), '**options: Unpack[schema.CallOptions]'];
  const signature = call(`${isAwaited ? 'async ' : ''}def ${method.name}`, ...parameters);
  const input = streamsInput(method) ? 'requests' : takesInput(method) ? 'request' : 'None';
  const send = `return ${isAwaited ? 'await ' : ''}self.${streamsOutput(method) ? '_stream' : '_call'}`;
  return [
    ...header([signature, ' -> ', streamsOutput(method) ? subscript(stream, output) : output, ':'], 1),
    ...docstring(docOf(method, annotations), 2),
    ...statement(call(send, method.constant, input, 'options'), 2),
  ];
}

function clientInput(method: MethodModel, annotations: Annotations): Code[] {
  const { input } = method;
  if (!takesInput(method)) return [];
  if (streamsInput(method)) return [['requests: ', subscript('schema.Source', annotations.ofSlot(input))], '/'];
  const type = input.default ? subscript('schema.OrAbsent', annotations.of(input.type)) : annotations.ofSlot(input);
  const absent = input.default ? 'schema.ABSENT' : annotations.absentOf(input);
  return [['request: ', type, absent ? ` = ${absent}` : ''], '/'];
}

function abstractMethod(method: NamedMethod, annotations: Annotations): string[] {
  const type = annotations.ofSlot(method.input);
  const input = streamsInput(method) ? ['requests: ', subscript('schema.Inputs', type)] : ['request: ', type];
  const parameters = ['self', ...(takesInput(method) ? [input] : []), 'ctx: schema.AnyContext', '/'];
  const result = subscript(
    streamsOutput(method) ? 'schema.Results' : 'schema.Result',
    annotations.ofSlot(method.output),
  );
  return [
    '    @abc.abstractmethod',
    ...header([call(`def ${method.name}`, ...parameters), ' -> ', result, ':'], 1),
    ...docstring([`Serves ${method.path}.`, ...docOf(method, annotations)], 2),
  ];
}

function docOf({ input, output, errors }: MethodModel, annotations: Annotations): string[] {
  const raises = errors.map(({ name }) => annotations.nameOf(name)).join(', ');
  return [
    ...(input.doc.length > 0 ? [`Input: ${input.doc.join(' ')}`] : []),
    ...(output.doc.length > 0 ? [`Result: ${output.doc.join(' ')}`] : []),
    ...(raises ? [`May raise ${raises}.`] : []),
  ];
}
