import { isPromiseLike, runToEnd, type Steps } from '../async.js';
import type { Codec } from '../contract/method.js';
import { validate } from '../contract/schema.js';
import type { Allocation } from '../quota/memory-budget.js';
import type { Quota } from '../quota/quota.js';
import { decodeValueInSteps, weighValue } from '../wire/large-value.js';
import { checkSize, type Direction, decodeMessage, invalidMessage } from './messages.js';

/** Whatever a message this small holds, it is decoded in a moment and in little memory. */
const SMALL_BYTES = 32 * 1024;
/** For a codec that cannot weigh: a guess that lets a large message of bytes through. */
const UNKNOWN_EXPANSION = 2;

/** The call that a message belongs to. */
export interface Recipient {
  /** Read only if the message has to wait. */
  readonly signal?: AbortSignal | undefined;
  /** If the decoded message stays in the host's hands, this takes over what it weighs. */
  readonly kept?: Allocation | undefined;
}

/** `decodeMessage` for what a plugin sends: within its quota, and in its turn. It may return a promise. */
export function decodeWithinQuota(
  quota: Quota,
  codec: Codec,
  bytes: Buffer,
  direction: Direction,
  recipient: Recipient,
): unknown {
  checkSize(bytes, direction);
  const turn = quota.timeSlicer.waitForSlice(bytes.length);
  if (!turn && bytes.length <= SMALL_BYTES) {
    const { kept } = recipient;
    const weight = kept ? runToEnd(weigh(codec, bytes, direction, quota.decoded.limit)) : 0;
    if (!kept || quota.decoded.fits(weight)) {
      kept?.resize(kept.bytes + weight);
      return decodeMessage(codec, bytes, direction);
    }
  }
  return decodeWhenFree(quota, turn, { codec, bytes, direction }, recipient);
}

async function decodeWhenFree(
  { timeSlicer, decoded, buffered, arriving }: Quota,
  turn: Promise<void> | undefined,
  { codec, bytes, direction }: { codec: Codec; bytes: Buffer; direction: Direction },
  { signal, kept }: Recipient,
): Promise<unknown> {
  // A result has been asked for. Requests can come without end.
  if (kept && !buffered.fits(bytes.length)) throw buffered.refusal();
  const encoded = arriving.allocate(bytes.length);
  let room: Allocation | undefined;
  try {
    if (turn) await turn;
    const isSmall = bytes.length <= SMALL_BYTES;
    if (isSmall && !kept) return decodeMessage(codec, bytes, direction);
    const weighing = weigh(codec, bytes, direction, decoded.limit);
    const weight = isSmall ? runToEnd(weighing) : await timeSlicer.run(weighing, signal);
    room = await decoded.takeWhenFree(weight, signal).catch((error) => {
      throw signal?.aborted ? error : direction.error('OVERLOADED', error.message);
    });
    const value = await timeSlicer.run(decodeInSteps(codec, bytes, direction), signal);
    kept?.resize(kept.bytes + weight);
    return value;
  } finally {
    encoded.release();
    room?.release();
  }
}

/** Throws if the message is malformed, or can never fit. */
function* weigh(codec: Codec, bytes: Buffer, direction: Direction, limit: number): Steps<number> {
  let weight: number;
  try {
    weight = codec.schema
      ? yield* weighValue(bytes, limit)
      : (codec.weigh?.(bytes, limit) ?? UNKNOWN_EXPANSION * bytes.length);
  } catch (error) {
    throw invalidMessage(direction, error);
  }
  if (weight <= limit) return weight;
  const problem = `the ${direction.noun} would take over ${limit} bytes of memory once it is decoded`;
  throw direction.error('TOO_LARGE', `${problem}. Stream it in parts, or raise limits.maxDecodedBytes`);
}

function* decodeInSteps(codec: Codec, bytes: Buffer, direction: Direction): Steps<unknown> {
  if (!codec.schema || bytes.length <= SMALL_BYTES) return decodeMessage(codec, bytes, direction);
  try {
    const value = yield* decodeValueInSteps(bytes);
    yield;
    const valid = validate(codec.schema, value, bytes.length);
    return isPromiseLike(valid)
      ? valid.then(undefined, (error) => Promise.reject(invalidMessage(direction, error)))
      : valid;
  } catch (error) {
    throw invalidMessage(direction, error);
  }
}
