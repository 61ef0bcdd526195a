import protobuf, { type Field, type MapField, type Type } from 'protobufjs';
import { type Method, rpcNameOf } from '#core';
import { type Contract, PluginError } from '../../index.js';
import { mapValues } from '../values.js';

// The JSON form of a protobuf contract's messages: bytes are base64, and 64-bit integers are numbers or digit strings.

export type JsonSchema = Record<string, unknown>;

export interface MethodMessages {
  readonly input: JsonSchema;
  readonly output: JsonSchema;
  /** Converts JSON that matches `input` to the client's input. Other JSON is passed on, for the client to reject. */
  fromJson(json: unknown): unknown;
}

/** The messages of each method, by its name on the client. Undefined unless the contract is from a `.proto` file. */
export function describeMessages(contract: Contract): Record<string, MethodMessages> | undefined {
  if (contract['~source'].from !== 'proto') return undefined;
  const typesOf = messageTypes(contract);
  const describe = ({ input, output }: { input: Type; output: Type }): MethodMessages => ({
    // Lazy, because each schema may include every type of the contract.
    get input() {
      return describeMessage(input);
    },
    get output() {
      return describeMessage(output);
    },
    fromJson: (json) => messageFromJson(input, json),
  });
  return Object.fromEntries(contract['~methods'].map((method) => [method.name, describe(typesOf(method))]));
}

export function messageTypes({ name, '~source': source }: Contract): (method: Method) => { input: Type; output: Type } {
  if (source.from !== 'proto') throw new PluginError('INVALID_ARGUMENT', `${name} is not from loadContract().`);
  const root = protobuf.Root.fromJSON(source.descriptors());
  root.resolveAll();
  const { methods } = root.lookupService(`.${name}`);
  return (method) => {
    const rpc = methods[rpcNameOf(method)];
    return { input: rpc?.resolvedRequestType as Type, output: rpc?.resolvedResponseType as Type };
  };
}

function describeMessage(top: Type): JsonSchema {
  const used = new Set([top]);
  const reference = (type: Type): JsonSchema => {
    used.add(type);
    return { $ref: type === top ? '#' : `#/$defs/${type.fullName.slice(1)}` };
  };
  const schemas: [string, JsonSchema][] = [];
  for (const type of used) schemas.push([type.fullName.slice(1), objectSchema(type, reference)]);
  const [own, ...others] = schemas;
  return {
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    ...own?.[1],
    ...(others.length > 0 && { $defs: Object.fromEntries(others) }),
  };
}

function objectSchema(type: Type, reference: (type: Type) => JsonSchema): JsonSchema {
  const fieldSchema = (field: Field): JsonSchema => {
    const single = field.resolvedType instanceof protobuf.Type ? reference(field.resolvedType) : scalarSchema(field);
    if (field.repeated) return { type: 'array', items: single };
    if (field.map) return { type: 'object', ...keysOf(field as unknown as MapField), additionalProperties: single };
    const schema = single.$ref ? { anyOf: [single, { type: 'null' }] } : single;
    const choices = field.partOf?.oneof.length ?? 0;
    return choices > 1 ? { ...schema, description: `At most one field of ${field.partOf?.name} is set.` } : schema;
  };
  const required = type.fieldsArray.filter((field) => field.required).map(({ name }) => name);
  return {
    title: type.fullName.slice(1),
    type: 'object',
    properties: Object.fromEntries(type.fieldsArray.map((field) => [field.name, fieldSchema(field)])),
    ...(required.length > 0 && { required }),
    additionalProperties: false,
  };
}

function scalarSchema({ type, resolvedType }: Field): JsonSchema {
  if (resolvedType instanceof protobuf.Enum) return { type: 'string', enum: Object.keys(resolvedType.values) };
  if (type === 'string') return { type };
  if (type === 'bool') return { type: 'boolean' };
  if (type === 'bytes') return { type: 'string', contentEncoding: 'base64' };
  if (type === 'float' || type === 'double') return { type: 'number' };
  if (type.endsWith('32')) return { type: 'integer', format: type };
  return { type: ['integer', 'string'], format: type, pattern: '^-?\\d+$' };
}

function keysOf({ keyType }: MapField): JsonSchema {
  if (keyType === 'string') return {};
  return { propertyNames: keyType === 'bool' ? { enum: ['true', 'false'] } : { pattern: '^-?\\d+$' } };
}

function messageFromJson(type: Type, json: unknown): unknown {
  return mapMembers(json, (value, name) => {
    const field = Object.hasOwn(type.fields, name) ? type.fields[name] : undefined;
    if (!field) return value;
    const single = (item: unknown): unknown => singleFromJson(field, item);
    if (field.repeated) return Array.isArray(value) ? value.map(single) : value;
    return field.map ? mapMembers(value, single) : single(value);
  });
}

function singleFromJson({ type, resolvedType }: Field, json: unknown): unknown {
  if (resolvedType instanceof protobuf.Type) return messageFromJson(resolvedType, json);
  if (resolvedType || typeof json !== 'string') return json;
  if (type === 'bytes' && /^[\w+/-]*={0,2}$/.test(json)) return Buffer.from(json, 'base64');
  return type.endsWith('64') && /^-?\d{1,20}$/.test(json) ? BigInt(json) : json;
}

function mapMembers(json: unknown, change: (value: unknown, key: string) => unknown): unknown {
  if (Object.prototype.toString.call(json) !== '[object Object]') return json;
  return mapValues(json as object, change);
}
