import { createHash } from 'node:crypto';
import type { Schema } from './schema.js';
import { instanceClassOf } from './zod-parts.js';

/** A lazy schema can be endless. */
const MAX_PARTS = 20_000;
const MAX_DEPTH = 200;
/** These do not decide what is valid. Reading a default would also call its function. */
const IGNORED_KEYS = ['error', 'defaultValue', 'when'];

const fingerprints = new WeakMap<Schema, string | undefined>();

/**
 * A text that is the same for two zod schemas with the same structure, the same rules, and the same source text in
 * their refinements and transforms. Undefined for a schema that cannot be read, such as one from another library,
 * or one with a `superRefine()`.
 */
export function fingerprintOf(schema: Schema): string | undefined {
  if (!fingerprints.has(schema)) fingerprints.set(schema, compute(schema));
  return fingerprints.get(schema);
}

interface ZodPart {
  readonly _zod: { readonly def: Record<string, unknown> };
}

const isZodPart = (value: object): value is ZodPart => '_zod' in value && 'traits' in Object(value._zod);

function compute(schema: Schema): string | undefined {
  const parts: string[] = [];
  const numbers = new Map<object, number>();
  const addMembers = (object: object, keys: string[], depth: number): void => {
    parts.push(`{${keys.length}`);
    for (const key of keys) {
      parts.push(key);
      add(Reflect.get(object, key), depth + 1);
    }
  };
  const addZodPart = (part: ZodPart, depth: number): void => {
    const { def } = part._zod;
    const isKnown = numbers.has(def);
    if (!isKnown) numbers.set(def, numbers.size);
    parts.push(`#${numbers.get(def)} ${instanceClassOf(part)}`);
    if (isKnown) return;
    if (def.check === 'custom' && !def.fn) throw new TypeError('superRefine() and check() hide their function');
    // zod keeps its caches in keys that start with an underscore.
    const keys = Object.keys(def).filter((key) => !IGNORED_KEYS.includes(key) && !key.startsWith('_'));
    if (def.type === 'lazy') add((def.getter as () => unknown)(), depth + 1);
    else addMembers(def, keys.sort(), depth);
  };
  const add = (value: unknown, depth: number): void => {
    if (depth > MAX_DEPTH || parts.length > MAX_PARTS) throw new RangeError('the schema is too large');
    if (value instanceof Date) parts.push(`date ${value.getTime()}`);
    else if (typeof value !== 'object' || value === null || value instanceof RegExp)
      parts.push(`${typeof value} ${String(value)}`);
    else if (isZodPart(value)) addZodPart(value, depth);
    else addMembers(value, Object.keys(value), depth);
  };
  try {
    if (!isZodPart(schema)) return undefined;
    add(schema, 0);
    return createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 22);
  } catch {
    // The getter of a recursive schema can also throw, if its module has not finished loading.
    return undefined;
  }
}
