import type { DescMethod } from '@bufbuild/protobuf';
import { type Field, type MessageType, messageOf, type ProtoSchema, protobuf, type Scalar, sentence } from '#core';
import { PluginError } from '../../index.js';

// The JSON form of a protobuf contract's messages: bytes are base64, and 64-bit integers are numbers or digit strings.

export type JsonSchema = Record<string, unknown>;

export interface MethodMessages {
  readonly input: JsonSchema;
  readonly output: JsonSchema;
  /** Converts JSON that matches `input`, or protobuf's canonical JSON, to the client's input. */
  fromJson(json: unknown): unknown;
  toJson(result: unknown): unknown;
}

export function describeMessages({ types }: ProtoSchema, { input, output }: DescMethod): MethodMessages {
  return {
    // Lazy, because each schema may include every type of the contract.
    get input() {
      return describeMessage(types.get(input));
    },
    get output() {
      return describeMessage(types.get(output));
    },
    toJson: (result) => protobuf().messageToJson(types.get(output), result as Record<string, unknown>),
    fromJson(json) {
      try {
        return protobuf().messageFromJson(types.get(input), json, types);
      } catch (cause) {
        throw new PluginError('INVALID_ARGUMENT', sentence(`The input is not valid: ${messageOf(cause)}`), { cause });
      }
    },
  };
}

function describeMessage(top: MessageType): JsonSchema {
  const used = new Set([top]);
  const reference = (type: MessageType): JsonSchema => {
    used.add(type);
    return { $ref: type === top ? '#' : `#/$defs/${type.descriptor.typeName}` };
  };
  const schemas: [string, JsonSchema][] = [];
  for (const type of used) schemas.push([type.descriptor.typeName, objectSchema(type, reference)]);
  const [own, ...others] = schemas;
  return {
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    ...own?.[1],
    ...(others.length > 0 && { $defs: Object.fromEntries(others) }),
  };
}

function objectSchema({ descriptor, layout }: MessageType, reference: (type: MessageType) => JsonSchema): JsonSchema {
  const fieldSchema = (field: Field): JsonSchema => {
    const single = field.message ? reference(field.message) : scalarSchema(field.scalar as Scalar);
    if (field.shape === 'list') return { type: 'array', items: single };
    if (field.key) return { type: 'object', ...keysOf(field.key), additionalProperties: single };
    const schema = field.message ? { anyOf: [single, { type: 'null' }] } : single;
    if (!field.oneof) return schema;
    return { ...schema, description: `At most one field of ${field.descriptor.oneof?.localName} is set.` };
  };
  return {
    title: descriptor.typeName,
    type: 'object',
    properties: Object.fromEntries(layout.fields.map((field) => [field.name, fieldSchema(field)])),
    ...(layout.required.length > 0 && { required: layout.required.map(({ name }) => name) }),
    additionalProperties: false,
  };
}

function scalarSchema({ name: type, enum: described }: Scalar): JsonSchema {
  if (described) return { type: 'string', enum: described.values.map(({ name }) => name) };
  if (type === 'string') return { type };
  if (type === 'bool') return { type: 'boolean' };
  if (type === 'bytes') return { type: 'string', contentEncoding: 'base64' };
  if (type === 'float' || type === 'double') return { type: 'number' };
  if (type.endsWith('32')) return { type: 'integer', format: type };
  return { type: ['integer', 'string'], format: type, pattern: '^-?\\d+$' };
}

function keysOf({ name }: Scalar): JsonSchema {
  if (name === 'string') return {};
  return { propertyNames: name === 'bool' ? { enum: ['true', 'false'] } : { pattern: '^-?\\d+$' } };
}
