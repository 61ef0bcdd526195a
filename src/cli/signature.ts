import { isPlainObject, streamsInput, streamsOutput } from '#core';
import type { PluginMethod } from './methods.js';

const MAX_DEPTH = 6;
const TAGS: Record<string, string> = {
  $date: 'Date',
  $bigint: 'bigint',
  $bytes: 'bytes',
  $undefined: 'void',
  $number: 'NaN',
};

/** Formats a method in the style of TypeScript, such as `get({ key: string }) → stream of string`. */
export function signatureOf(method: PluginMethod): string {
  const side = (schema: unknown, streams: boolean): string => `${streams ? 'stream of ' : ''}${typeOf(schema)}`;
  const { input, output } = method.schemas;
  const text = `${method.name}(${side(input, streamsInput(method))}) → ${side(output, streamsOutput(method))}`;
  return method.idempotent ? `${text}, idempotent` : text;
}

/** Summarises a JSON Schema as a type. The schema comes from a plugin, so it may be any value. */
export function typeOf(schema: unknown, depth = 0): string {
  if (!isPlainObject(schema)) return 'unknown';
  if (depth > MAX_DEPTH) return '…';
  const inner = (each: unknown): string => typeOf(each, depth + 1);
  const { type, properties, items, additionalProperties, required, $ref } = schema;
  const choices = schema.anyOf ?? schema.oneOf;
  if (typeof $ref === 'string') return referenceName($ref);
  if ('const' in schema) return JSON.stringify(schema.const);
  if (Array.isArray(schema.enum)) return schema.enum.map((value) => JSON.stringify(value)).join(' | ');
  if (Array.isArray(choices)) return choices.map(inner).join(' | ');
  if (type === 'array') return `Array<${inner(items)}>`;
  if (type !== 'object') return schema.contentEncoding === 'base64' ? 'base64' : scalarName(type);
  if (!isPlainObject(properties)) return `Record<string, ${inner(additionalProperties)}>`;
  const tag = Object.keys(TAGS).find((key) => key in properties);
  if (tag) return TAGS[tag] as string;
  const isOptional = (key: string): boolean => !(Array.isArray(required) && required.includes(key));
  const fields = Object.entries(properties).map(([key, each]) => `${key}${isOptional(key) ? '?' : ''}: ${inner(each)}`);
  return fields.length > 0 ? `{ ${fields.join(', ')} }` : '{}';
}

function referenceName(reference: string): string {
  const name = reference.slice(reference.lastIndexOf('/') + 1);
  return name === '#' ? '(itself)' : name;
}

function scalarName(type: unknown): string {
  const types = Array.isArray(type) ? type : [type];
  return types.map((each) => (typeof each === 'string' ? each : 'unknown')).join(' | ');
}
