import { types } from 'node:util';
import { runToEnd, type Steps } from '../async.js';
import { Value } from './messages.gen.js';

// JavaScript values as JSON plus raw blobs. proto/outrigger/v1/value.proto defines the format.

const TAGS = ['$bytes', '$date', '$bigint', '$number', '$undefined', '$object'] as const;
const SPECIAL_NUMBERS = ['NaN', 'Infinity', '-Infinity', '-0'];
const MAX_DEPTH = 500;
const MEMBERS_PER_STEP = 4096;

/** A method of a received protobuf message that inherits defaults. It returns a plain copy that has them. */
export const WITH_DEFAULTS = Symbol.for('outrigger.withDefaults');

const GENERAL_REMEDY = 'Use plain objects, arrays, strings, numbers, booleans, null, bigint, Date and Uint8Array';
export const FUNCTION_REMEDY =
  'To pass a callback, offer it as a service with broker.offer(), and send the id of that offer';

/** Thrown for a value that cannot be sent. The path is added as the stack unwinds, so valid values pay nothing. */
class UnsupportedValue {
  readonly path: (string | number)[] = [];
  constructor(readonly what: string) {}
}

/** Throws a TypeError for any part that would not arrive unchanged. The error names the part's type and path. */
export function toValue(value: unknown): Value {
  const blobs: Buffer[] = [];
  if (value === undefined) return { json: '', blobs };
  try {
    return { json: JSON.stringify(encode(value, blobs, 0)), blobs };
  } catch (error) {
    if (!(error instanceof UnsupportedValue)) throw error;
    const place = error.path.length > 0 ? ` at ${error.path.slice(0, 8).join('.')}` : '';
    const remedy = error.what === 'a function' ? FUNCTION_REMEDY : GENERAL_REMEDY;
    throw new TypeError(`${error.what}${place} cannot be sent. ${remedy}`);
  }
}

export function fromValue({ json, blobs }: Value): unknown {
  if (json === '') return undefined;
  const parsed: unknown = JSON.parse(json);
  if (!json.includes('$') && !json.includes('\\u0024')) return parsed;
  return runToEnd(replaceTags(parsed, blobs));
}

export const NO_VALUE: Value = { json: '', blobs: [] };

/** Estimates the memory that a value takes. Even an empty blob is an object. */
export function sizeOf({ json, blobs }: Value): number {
  return blobs.reduce((sum, blob) => sum + blob.length + 128, Buffer.byteLength(json));
}

/** A copy that shares no memory with `value`. */
export function copyValue(value: Value): Value {
  return { json: value.json, blobs: value.blobs.map((blob) => Buffer.from(blob)) };
}

export const encodeValue = (value: unknown): Buffer => Value.encode(toValue(value));
export const decodeValue = (bytes: Buffer): unknown => fromValue(Value.decode(bytes));

/** Returns `value` with tags in place of what JSON lacks. Copies only the objects in which something has to change. */
function encode(value: unknown, blobs: Uint8Array[], depth: number): unknown {
  switch (typeof value) {
    case 'string':
    case 'boolean':
      return value;
    case 'number':
      if (Object.is(value, -0)) return { $number: '-0' };
      return Number.isFinite(value) ? value : { $number: String(value) };
    case 'bigint':
      return { $bigint: String(value) };
    case 'undefined':
      return { $undefined: true };
    case 'object':
      return value === null ? null : encodeObject(value, blobs, depth + 1);
    default:
      throw new UnsupportedValue(`a ${typeof value}`);
  }
}

function encodeObject(value: object, blobs: Uint8Array[], depth: number): unknown {
  if (depth > MAX_DEPTH) throw new UnsupportedValue(`a value that is circular, or nested more than ${MAX_DEPTH} deep,`);
  if (Array.isArray(value)) {
    let copy: unknown[] | undefined;
    for (let index = 0; index < value.length; index++) {
      const encoded = encodeMember(value[index], index, blobs, depth);
      if (encoded === value[index]) continue;
      copy ??= [...value];
      copy[index] = encoded;
    }
    return copy ?? value;
  }
  if (WITH_DEFAULTS in value) return encodeObject((value[WITH_DEFAULTS] as () => object)(), blobs, depth);
  if (isPlainObject(value)) {
    let copy: Record<string, unknown> | undefined;
    let looksTagged = false;
    for (const key of Object.keys(value)) {
      const member = value[key];
      if (member === undefined) continue;
      looksTagged ||= key.startsWith('$') && (TAGS as readonly string[]).includes(key);
      const encoded = encodeMember(member, key, blobs, depth);
      if (encoded === member) continue;
      copy ??= { ...value };
      copy[key] = encoded;
    }
    return looksTagged ? { $object: copy ?? value } : (copy ?? value);
  }
  if (types.isUint8Array(value)) {
    const $bytes = blobs.push(value) - 1;
    return Buffer.isBuffer(value) ? { $bytes, buffer: true } : { $bytes };
  }
  if (!types.isDate(value)) throw new UnsupportedValue(`an instance of ${value.constructor?.name || 'a class'}`);
  if (Number.isNaN(value.getTime())) throw new UnsupportedValue('an invalid Date');
  return { $date: value.toISOString() };
}

function encodeMember(member: unknown, key: string | number, blobs: Uint8Array[], depth: number): unknown {
  try {
    return encode(member, blobs, depth);
  } catch (error) {
    if (error instanceof UnsupportedValue) error.path.unshift(key);
    throw error;
  }
}

/** Also true of a plain object from another realm, such as a test runner's sandbox. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  return Object.getPrototypeOf(prototype) === null || WITH_DEFAULTS in prototype;
}

type Members = Record<string | number, unknown>;

/** Replaces the tags in freshly parsed JSON, in place. */
export function* replaceTags(parsed: unknown, blobs: readonly Buffer[]): Steps<unknown> {
  const unusedBlobs: (Buffer | undefined)[] = [...blobs];
  const root = { value: parsed };
  const unvisited: Members[] = [root];
  let count = 0;
  for (let members = unvisited.pop(); members; members = unvisited.pop()) {
    for (const key of Array.isArray(members) ? members.keys() : Object.keys(members)) {
      const member = members[key];
      if (typeof member === 'object' && member !== null) {
        members[key] = decode(member as Members, unusedBlobs, unvisited);
      }
      // One long bigint takes as long as many other members.
      if (++count % MEMBERS_PER_STEP === 0 || typeof members[key] === 'bigint') yield;
    }
  }
  return root.value;
}

/** Returns the value that a tag stands for. An object whose members may contain tags is added to `unvisited`. */
function decode(members: Members, blobs: (Buffer | undefined)[], unvisited: Members[]): unknown {
  const tag = TAGS.find((key) => key in members);
  const content = tag === undefined ? members : members[tag];
  if (tag === undefined || (tag === '$object' && isPlainObject(content))) {
    unvisited.push(content as Members);
    return content;
  }
  if (tag === '$undefined') return undefined;
  if (tag === '$number' && SPECIAL_NUMBERS.includes(content as string)) return Number(content);
  // Parsing a bigint takes more than linear time, so its length is bounded.
  if (tag === '$bigint' && typeof content === 'string' && /^-?\d{1,100000}$/.test(content)) return BigInt(content);
  if (tag === '$date' && typeof content === 'string' && !Number.isNaN(Date.parse(content))) return new Date(content);
  const blob = tag === '$bytes' && typeof content === 'number' ? blobs[content] : undefined;
  if (blob === undefined) throw new TypeError(`a ${tag} tag is malformed`);
  // Each blob may be used only once. Otherwise a short message could ask for any number of copies.
  blobs[content as number] = undefined;
  // Copy the blob, because a view would expose the other data in the same buffer, and keep that data alive.
  if (members.buffer !== true) return new Uint8Array(blob);
  // A Buffer is expected to be a view, so it is not copied if it fills almost all of its underlying memory.
  return blob.length > 100 * (blob.buffer.byteLength - blob.length) ? blob : Buffer.from(blob);
}
