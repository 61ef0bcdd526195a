import { PluginError } from '../errors/plugin-error.js';
import { quote } from '../text.js';
import { decodeValue, encodeValue, FUNCTION_REMEDY } from '../wire/value.js';
import { type Contract, type MethodSpec, makeContract } from './contract.js';
import { DOTTED_NAME, isDeclaredError } from './define-error.js';
import type { Codec, DeclaredError, MethodKind } from './method.js';
import { findUnsupportedType, type InputOf, isSchema, type OutputOf, type Schema, validate } from './schema.js';

export interface MethodOptions {
  /** Set this if running the call twice is harmless. A host may then retry the call after a crash. Default: false. */
  idempotent?: boolean;
  /** The errors that the method may fail with, each from `defineError()`. The caller validates their details. */
  errors?: readonly DeclaredError[];
}

export interface MethodDefinition<Kind extends MethodKind = MethodKind, I extends Schema = Schema, O = Schema> {
  readonly kind: Kind;
  readonly input: I;
  readonly output: O;
  readonly idempotent: boolean;
  readonly errors?: readonly DeclaredError[];
}

type MethodFactory<Kind extends MethodKind> = <I extends Schema, O extends Schema>(
  input: I,
  output: O,
  options?: MethodOptions,
) => MethodDefinition<Kind, I, O>;

function methodFactory<Kind extends MethodKind>(kind: Kind): MethodFactory<Kind> {
  return (input, output, { idempotent = false, errors, ...unknown } = {}) => {
    for (const key of Object.keys(unknown)) {
      throwInvalid(`${kind}() has no option ${quote(key)}. Its options are "idempotent" and "errors".`);
    }
    if (errors === undefined) return { kind, input, output, idempotent };
    if (!Array.isArray(errors) || !Array.from(errors).every(isDeclaredError)) {
      throwInvalid(`The option errors of ${kind}() must be an array of results of defineError().`);
    }
    const twice = errors.find(({ name }, index) => errors.findIndex((other) => other.name === name) < index);
    if (twice) throwInvalid(`The option errors of ${kind}() has ${twice.name} twice.`);
    return { kind, input, output, idempotent, errors: [...errors] };
  };
}

/** Defines a method with one input and one output. */
export const unary: MethodFactory<'unary'> = methodFactory('unary');
/** Defines a method with one input and a stream of outputs. */
export const serverStream: MethodFactory<'serverStream'> = methodFactory('serverStream');
/** Defines a method with a stream of inputs and one output. */
export const clientStream: MethodFactory<'clientStream'> = methodFactory('clientStream');
/** Defines a method with a stream of inputs and a stream of outputs. */
export const bidiStream: MethodFactory<'bidiStream'> = methodFactory('bidiStream');

type DefinedShape<Methods extends Record<string, MethodDefinition>> = {
  [Name in keyof Methods]: {
    kind: Methods[Name]['kind'];
    input: InputOf<Methods[Name]['input']>;
    receivedInput: OutputOf<Methods[Name]['input']>;
    output: InputOf<Methods[Name]['output']>;
    receivedOutput: OutputOf<Methods[Name]['output']>;
  };
};

/** Defines a contract from zod schemas. `name` is its gRPC service name, such as `example.Kv`. */
export function defineContract<Methods extends Record<string, MethodDefinition>>(
  name: string,
  methods: Methods,
): Contract<DefinedShape<Methods>> {
  if (typeof name !== 'string' || !DOTTED_NAME.test(name)) {
    throwInvalid(`${quote(String(name))} cannot name a contract. Use words joined by dots, such as "example.Kv".`);
  }
  const specs: Record<string, MethodSpec> = {};
  for (const [key, method] of Object.entries(methods)) {
    const where = `${name}.${key}`;
    if (!/^[a-z]\w*$/.test(key)) throwInvalid(`The method name ${quote(where)} must be lowerCamelCase.`);
    if (key === 'then') {
      throwInvalid(`${where} would make its client look like a promise. Choose another name.`);
    }
    if (!isSchema(method?.input) || !isSchema(method.output)) {
      throwInvalid(
        `${where} needs unary, serverStream, clientStream or bidiStream, with an input and an output schema. ` +
          'If you passed a plain object of fields, wrap it in z.object().',
      );
    }
    specs[key] = {
      ...method,
      input: schemaCodec(method.input, `The input of ${where}`),
      output: schemaCodec(method.output, `The output of ${where}`),
    };
  }
  return makeContract(name, specs, { from: 'zod' });
}

/** Only the receiver validates, so that a default or a transform is applied exactly once. */
function schemaCodec(schema: Schema, what: string): Codec {
  const unsupported = findUnsupportedType(schema);
  if (unsupported) {
    const remedy = unsupported.startsWith('z.function') ? FUNCTION_REMEDY : 'Use an array or a record';
    throwInvalid(`${what} has ${unsupported}, which cannot be sent between processes. ${remedy}.`);
  }
  return valueCodec(schema);
}

export function valueCodec(schema: Schema): Codec {
  return { schema, encode: encodeValue, decode: (bytes) => validate(schema, decodeValue(bytes), bytes.length) };
}

/** A codec that does not validate. It is for forwarded values, which their final receiver validates. */
export const ANY_VALUE: Codec = {
  schema: { '~standard': { validate: (value) => ({ value }) } },
  encode: encodeValue,
  decode: decodeValue,
};

/** For values that are only passed on. Whoever they are for validates them, so that a transform applies once. */
export function unchecked(codec: Codec): Codec {
  return codec.schema ? ANY_VALUE : codec;
}

function throwInvalid(message: string): never {
  throw new PluginError('INVALID_CONFIG', message);
}
