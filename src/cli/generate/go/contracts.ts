import type { ContractModel, ErrorModel, Message, MethodModel, TopicModel } from '../model/model.js';
import { presenceInWords } from './declarations.js';
import { type GoTypes, slotOf } from './go-types.js';
import { rulesOfSlot } from './rules.js';
import { Signature } from './signatures.js';
import type { ContractSymbols, MethodSymbols } from './symbols.js';
import { aligned, comment, func, indent, stringLiteral, typeBlock } from './syntax.js';

/** The names of the SDK's functions for each kind of method. */
const KINDS = {
  unary: { serve: 'Unary', call: 'Call' },
  serverStream: { serve: 'ServerStream', call: 'CallServerStream' },
  clientStream: { serve: 'ClientStream', call: 'CallClientStream' },
  bidiStream: { serve: 'BidiStream', call: 'CallBidiStream' },
};

export function declareTopic(topic: TopicModel, types: GoTypes): string[] {
  return declareVariable('topic', 'DefineTopic', topic, topic.payload, types);
}

export function declareError(error: ErrorModel, types: GoTypes): string[] {
  return declareVariable('error', 'DefineError', error, error.details, types);
}

function declareVariable(
  noun: string,
  define: string,
  model: TopicModel | ErrorModel,
  message: Message,
  types: GoTypes,
): string[] {
  const name = types.symbols.nameOf(model);
  const slot = slotOf(message);
  const args = [stringLiteral(model.wireName), ...rulesOfSlot(slot, types)];
  return [
    ...comment([`${name} is the ${noun} ${model.wireName}.`, ...message.doc]),
    `var ${name} = outrigger.${define}[${types.ofSlot(slot)}](${args.join(', ')})`,
  ];
}

export function declareContract(contract: ContractModel, types: GoTypes): string[][] {
  const symbols = types.symbols.ofContract(contract);
  return [
    ...declareServer(contract, symbols, types),
    ...declareClient(contract, symbols, types),
    ...symbols.methods.map((method) => declareMethod(method, types)),
  ];
}

export function methodDoc({ name, model }: MethodSymbols, verb: string, types: GoTypes): string[] {
  const about = (noun: string, message: Message): string[] => {
    const words = [...message.doc, ...(message.type.kind === 'void' ? [] : presenceInWords(slotOf(message), types))];
    return words.length > 0 ? [`${noun}: ${words.join(' ')}`] : [];
  };
  const errors = model.errors.map((error) => types.qualifier + types.symbols.nameOf(error));
  return comment([
    `${name} ${verb} the method ${model.key}.`,
    ...about('Input', model.input),
    ...about('Result', model.output),
    ...(errors.length > 0 ? [`Declared errors: ${errors.join(', ')}.`] : []),
    ...(model.idempotent ? ['It is idempotent, so a host may send a call again.'] : []),
  ]);
}

function declareServer({ wireName }: ContractModel, symbols: ContractSymbols, types: GoTypes): string[][] {
  const { name, unimplemented, service, methods } = symbols;
  const members = methods.flatMap((method) => [
    ...methodDoc(method, 'serves', types),
    method.name + new Signature(method.model, types).handler,
  ]);
  const fallbacks = methods.map((method) => {
    const signature = new Signature(method.model, types);
    const error = `contract.Unimplemented("${wireName}.${method.model.key}")`;
    return func(`func (${unimplemented}) ${method.name}${signature.handler}`, signature.failing(error));
  });
  const handlers = methods.flatMap((method) => handlerOf(method, types));
  const registration = [`contract.Register(server, "${wireName}",`, ...indent(handlers), ')'];
  return [
    [
      ...comment([
        `${name} is the contract ${wireName}. Implement it, and pass the implementation to ${service}.`,
        `Embed ${unimplemented} to keep compiling when the contract gets a new method.`,
      ]),
      ...typeBlock(`type ${name} interface`, members),
    ],
    [...comment([`${unimplemented} fails each method with the code Unimplemented.`]), `type ${unimplemented} struct{}`],
    ...fallbacks,
    [
      ...comment([`${service} makes an item for the Provides of a plugin, or for the Services of a test.`]),
      ...func(
        `func ${service}(handlers ${name}) outrigger.Service`,
        func(
          'return func(server grpc.ServiceRegistrar)',
          methods.length > 0 ? registration : [`contract.Register(server, "${wireName}")`],
        ),
      ),
    ],
  ];
}

/** The SDK takes a `struct{}` for a void message, so such a handler needs an adapter. */
function handlerOf({ name, variable, model }: MethodSymbols, types: GoTypes): string[] {
  const signature = new Signature(model, types);
  const { takesInput, returnsOutput, streamsOutput } = signature;
  const serve = `${variable}.${KINDS[model.kind].serve}`;
  if (takesInput && (returnsOutput || streamsOutput)) return [`${serve}(handlers.${name}),`];
  const parameters = ['ctx context.Context', takesInput ? signature.inputParameter : '_ struct{}'];
  const args = ['ctx', ...(takesInput ? [signature.inputName] : []), ...(streamsOutput ? ['send'] : [])];
  const results = streamsOutput ? 'error' : `(${signature.output}, error)`;
  return [
    `${serve}(func(${[...parameters, ...signature.sendParameters].join(', ')}) ${results} {`,
    `\treturn ${returnsOutput || streamsOutput ? '' : 'struct{}{}, '}handlers.${name}(${args.join(', ')})`,
    '}),',
  ];
}

function declareClient({ wireName }: ContractModel, symbols: ContractSymbols, types: GoTypes): string[][] {
  const { client, newClient, methods } = symbols;
  const calls = methods.map((method) => {
    const signature = new Signature(method.model, types);
    const input = signature.takesInput ? signature.inputName : 'struct{}{}';
    const call = `${method.variable}.${KINDS[method.model.kind].call}(ctx, c.conn, ${input}, options)`;
    const hasResult = signature.returnsOutput || signature.streamsOutput;
    const body = hasResult ? [`return ${call}`] : [`_, err := ${call}`, 'return err'];
    return [
      ...methodDoc(method, 'calls', types),
      ...func(`func (c ${client}) ${method.name}${signature.client}`, body),
    ];
  });
  return [
    [
      ...comment([`${client} calls ${wireName}.`]),
      ...typeBlock(`type ${client} struct`, ['conn grpc.ClientConnInterface']),
    ],
    [
      ...comment([`${newClient} takes a connection from outrigger.Host, outrigger.Use, outrigger.Next or a test.`]),
      ...func(`func ${newClient}(conn grpc.ClientConnInterface) ${client}`, [`return ${client}{conn}`]),
    ],
    ...calls,
  ];
}

function declareMethod({ variable, model }: MethodSymbols, types: GoTypes): string[] {
  const { input, output } = new Signature(model, types);
  const rows = Object.entries(specOf(model, types)).flatMap(([key, value]) =>
    value ? [{ name: `${key}:`, rest: `${value},` }] : [],
  );
  return [`var ${variable} = contract.NewMethod[${input}, ${output}](contract.Spec{`, ...indent(aligned(rows)), '})'];
}

/** The fields of a `contract.Spec`. Those that are empty are left out. */
function specOf({ path, key, idempotent, input, output, errors }: MethodModel, types: GoTypes): Record<string, string> {
  const rules = (message: Message): string => {
    const all = rulesOfSlot(slotOf(message), types);
    return all.length > 1 ? `contract.All(${all.join(', ')})` : all.join('');
  };
  const declared = errors.map(
    ({ wireName, details }) => `{Name: "${wireName}", DetailsSchema: ${stringLiteral(details.jsonSchema)}}`,
  );
  return {
    Path: stringLiteral(path),
    Name: stringLiteral(key),
    Idempotent: idempotent ? 'true' : '',
    Input: rules(input),
    Output: rules(output),
    InputSchema: input.jsonSchema && stringLiteral(input.jsonSchema),
    OutputSchema: output.jsonSchema && stringLiteral(output.jsonSchema),
    Errors: declared.length > 0 ? `[]contract.ErrorSpec{${declared.join(', ')}}` : '',
  };
}
