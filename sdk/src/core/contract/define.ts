import { PluginError } from '../errors/plugin-error.js';
import { quote } from '../text.js';
import { decodeValue, encodeValue } from '../wire/value.js';
import { type Contract, type MethodSpec, makeContract } from './contract.js';
import type { Codec, MethodKind } from './method.js';
import { findUnsupportedType, type InputOf, isSchema, type OutputOf, type Schema, validate } from './schema.js';

export interface MethodOptions {
  /** Running the call twice does no harm, so a host may send it again after a crash. Default: false. */
  idempotent?: boolean;
}

export interface MethodDefinition<Kind extends MethodKind = MethodKind, I extends Schema = Schema, O = Schema> {
  readonly kind: Kind;
  readonly input: I;
  readonly output: O;
  readonly idempotent: boolean;
}

type Definer<Kind extends MethodKind> = <I extends Schema, O extends Schema>(
  input: I,
  output: O,
  options?: MethodOptions,
) => MethodDefinition<Kind, I, O>;

function definer<Kind extends MethodKind>(kind: Kind): Definer<Kind> {
  return (input, output, { idempotent = false, ...unknown } = {}) => {
    for (const key of Object.keys(unknown)) refuse(`${kind}() has no option ${quote(key)}; it has "idempotent".`);
    return { kind, input, output, idempotent };
  };
}

/** One input, one output. */
export const unary: Definer<'unary'> = definer('unary');
/** One input, a stream of outputs. */
export const serverStream: Definer<'serverStream'> = definer('serverStream');
/** A stream of inputs, one output. */
export const clientStream: Definer<'clientStream'> = definer('clientStream');
/** Streams both ways. */
export const bidiStream: Definer<'bidiStream'> = definer('bidiStream');

type DefinedShape<Methods extends Record<string, MethodDefinition>> = {
  [Name in keyof Methods]: {
    kind: Methods[Name]['kind'];
    input: InputOf<Methods[Name]['input']>;
    receivedInput: OutputOf<Methods[Name]['input']>;
    output: InputOf<Methods[Name]['output']>;
    receivedOutput: OutputOf<Methods[Name]['output']>;
  };
};

/** A contract from zod schemas. `name` is its gRPC service name, such as `example.Kv`. */
export function defineContract<Methods extends Record<string, MethodDefinition>>(
  name: string,
  methods: Methods,
): Contract<DefinedShape<Methods>> {
  if (typeof name !== 'string' || !/^[A-Za-z_]\w*(\.[A-Za-z_]\w*)*$/.test(name)) {
    refuse(`${quote(String(name))} cannot name a contract. Use words joined by dots, such as "example.Kv".`);
  }
  const specs: Record<string, MethodSpec> = {};
  for (const [key, method] of Object.entries(methods)) {
    const where = `${name}.${key}`;
    if (!/^[a-z]\w*$/.test(key)) refuse(`The method name ${quote(where)} must be lowerCamelCase.`);
    if (key === 'then') refuse(`${where} would make its client look like a promise. Choose another name.`);
    if (!isSchema(method?.input) || !isSchema(method.output)) {
      refuse(
        `${where} needs unary, serverStream, clientStream or bidiStream, with an input and an output schema. A table of fields goes inside z.object().`,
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

/** The receiver validates, and the sender does not: that way a default or a transform applies once. */
function schemaCodec(schema: Schema, what: string): Codec {
  const unsupported = findUnsupportedType(schema);
  if (unsupported)
    refuse(`${what} has ${unsupported}, which cannot travel between processes. Use an array or a record.`);
  return { schema, encode: encodeValue, decode: (bytes) => validate(schema, decodeValue(bytes), bytes.length) };
}

/** For a value that is passed on, and validated by whoever it is for. */
export const ANY_VALUE: Codec = {
  schema: { '~standard': { validate: (value) => ({ value }) } },
  encode: encodeValue,
  decode: decodeValue,
};

function refuse(message: string): never {
  throw new PluginError('INVALID_CONFIG', message);
}
