import { isPromiseLike, noop } from '../async.js';
import { ANY_VALUE } from '../contract/define.js';
import { fingerprintOf } from '../contract/fingerprint.js';
import type { Method } from '../contract/method.js';
import { fromFailure, toFailure } from '../errors/failure.js';
import type { InputCheck } from '../wire/messages.gen.js';
import { failurePrefix, type Peer } from './call.js';
import { decodeMessage, NESTED_INPUT } from './messages.js';

// The receiver of an input validates it. But only zod can check a refinement, and a plugin may have an older contract.
// So the sender validates too, unless the receiver is known to have the same schema.

/** What a plugin that validates these methods with their own schemas tells its host. */
export function inputChecksOf(methods: readonly Method[]): InputCheck[] {
  return methods.flatMap(({ path, input: { schema } }) => {
    const fingerprint = schema && fingerprintOf(schema);
    return fingerprint ? [{ path, fingerprint }] : [];
  });
}

/** Returns a function that tells whether the sender has to validate a method's inputs. */
export function uncheckedBy(checks: readonly InputCheck[]): (method: Method) => boolean {
  const fingerprints = new Map(checks.map(({ path, fingerprint }) => [path, fingerprint]));
  return ({ path, input }) => {
    if (!input.schema || input === ANY_VALUE) return false;
    const theirs = fingerprints.get(path);
    return theirs === undefined || theirs !== fingerprintOf(input.schema);
  };
}

/**
 * Validates an encoded input, and fails as its receiver would. The parsed value is not sent, so that a transform applies
 * once. Returns a promise only if the schema is asynchronous.
 */
export function checkInput(method: Method, bytes: Buffer, peer: Peer): Promise<void> | undefined {
  const refuse = (error: unknown): never => {
    throw fromFailure(toFailure(error), failurePrefix(method, peer), peer.plugin);
  };
  try {
    // A transform may change the bytes that it is given, and a Buffer in the value can be a view of the message.
    const parsed = decodeMessage(method.input, Buffer.from(bytes), NESTED_INPUT);
    return isPromiseLike(parsed) ? Promise.resolve(parsed).then(noop, refuse) : undefined;
  } catch (error) {
    return refuse(error);
  }
}
