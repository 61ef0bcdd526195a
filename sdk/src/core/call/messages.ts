import { isPromiseLike } from '../async.js';
import type { Codec } from '../contract/method.js';
import { ValidationError } from '../contract/schema.js';
import { PluginError } from '../errors/plugin-error.js';
import { messageOf } from '../text.js';

/** One direction of a call, inputs or results: its size limit, and how to word its errors. */
export interface Direction {
  readonly noun: 'input' | 'result';
  readonly maxBytes: number;
  /** Builds the error. `problem` is the part of the message after a prefix such as `Plugin "kv" failed in get:`. */
  error(
    code: 'INVALID_ARGUMENT' | 'INVALID_RESULT' | 'TOO_LARGE' | 'OVERLOADED',
    problem: string,
    details?: unknown,
  ): PluginError;
}

/** For the serving side. Its errors have no prefix, because the caller adds the names of the plugin and the method. */
export function servedDirection(noun: Direction['noun'], maxBytes: number): Direction {
  return { noun, maxBytes, error: (code, problem, details) => new PluginError(code, problem, { details }) };
}

/** For a message inside another message, as in `host.wrap()`. The size limit of the outer call applies. */
export const NESTED_INPUT: Direction = servedDirection('input', Number.POSITIVE_INFINITY);
export const NESTED_RESULT: Direction = servedDirection('result', Number.POSITIVE_INFINITY);

export function encodeMessage(codec: Codec, value: unknown, direction: Direction): Buffer {
  let bytes: Buffer;
  try {
    bytes = codec.encode(value);
  } catch (error) {
    throw invalidMessage(direction, error);
  }
  checkSize(bytes, direction);
  return bytes;
}

/** Returns a promise only if the schema is asynchronous. */
export function decodeMessage(codec: Codec, bytes: Buffer, direction: Direction): unknown {
  checkSize(bytes, direction);
  try {
    return wrapRejection(codec.decode(bytes), direction);
  } catch (error) {
    throw invalidMessage(direction, error);
  }
}

/** If `decoded` is the promise of an asynchronous schema, its rejection becomes the error of an invalid message. */
export function wrapRejection(decoded: unknown, direction: Direction): unknown {
  if (!isPromiseLike(decoded)) return decoded;
  return decoded.then(undefined, (error) => Promise.reject(invalidMessage(direction, error)));
}

export function checkSize({ length }: Buffer, { noun, maxBytes, error }: Direction): void {
  if (length <= maxBytes) return;
  const advice = 'Raise maxMessageBytes, or send the data as a stream';
  throw error('TOO_LARGE', `the ${noun} takes ${length} bytes, and the limit is ${maxBytes}. ${advice}`);
}

export function invalidMessage({ noun, error }: Direction, cause: unknown): PluginError {
  const code = noun === 'input' ? 'INVALID_ARGUMENT' : 'INVALID_RESULT';
  return error(code, `the ${noun} is not valid: ${messageOf(cause)}`, issuesOf(cause));
}

/** The details of an error about an invalid value. */
export function issuesOf(cause: unknown): object | undefined {
  return cause instanceof ValidationError ? { issues: cause.issues } : undefined;
}
