import { runToEnd, type Steps } from '../async.js';
import type { Codec } from '../contract/method.js';
import { validate } from '../contract/schema.js';
import type { Allocation } from '../quota/memory-budget.js';
import type { Quota } from '../quota/quota.js';
import { decodeValueInSteps, weighValue } from '../wire/large-value.js';
import { checkSize, type Direction, decodeMessage, invalidMessage, wrapRejection } from './messages.js';

/** A message of up to this size is always quick to decode and takes little memory, whatever it contains. */
const SMALL_BYTES = 32 * 1024;
/** The assumed ratio of decoded to encoded size, for a codec without `weigh`. Low, so that large byte fields pass. */
const UNKNOWN_EXPANSION = 2;

/** The call that a message belongs to. */
export interface Recipient {
  /** Read only if the message has to wait, because creating a signal is costly. */
  readonly signal?: AbortSignal | undefined;
  /** Set if the host keeps the decoded message. The size of the message is added to this allocation. */
  readonly retained?: Allocation | undefined;
}

/** `decodeMessage` for a message from a plugin, within the plugin's memory and time limits. May return a promise. */
export function decodeWithinQuota(
  quota: Quota,
  codec: Codec,
  bytes: Buffer,
  direction: Direction,
  recipient: Recipient,
): unknown {
  checkSize(bytes, direction);
  const slice = quota.timeSlicer.waitForSlice(bytes.length);
  if (!slice && bytes.length <= SMALL_BYTES) {
    const { retained } = recipient;
    const weight = retained ? runToEnd(weigh(codec, bytes, direction, quota.decoded.limit)) : 0;
    if (!retained || quota.decoded.fits(weight)) {
      retained?.resize(retained.bytes + weight);
      return decodeMessage(codec, bytes, direction);
    }
  }
  return decodeWhenFree(quota, slice, { codec, bytes, direction }, recipient);
}

async function decodeWhenFree(
  { timeSlicer, decoded, buffered, arriving }: Quota,
  slice: Promise<void> | undefined,
  { codec, bytes, direction }: { codec: Codec; bytes: Buffer; direction: Direction },
  { signal, retained }: Recipient,
): Promise<unknown> {
  // Only requests are rejected here. The host asked for each result, but a plugin can send any number of requests.
  if (retained && !buffered.fits(bytes.length)) throw buffered.overloadedError();
  const encoded = arriving.allocate(bytes.length);
  let reserved: Allocation | undefined;
  try {
    if (slice) await slice;
    const isSmall = bytes.length <= SMALL_BYTES;
    if (isSmall && !retained) return decodeMessage(codec, bytes, direction);
    const weighing = weigh(codec, bytes, direction, decoded.limit);
    const weight = isSmall ? runToEnd(weighing) : await timeSlicer.run(weighing, signal);
    reserved = await decoded.takeWhenFree(weight, signal).catch((error) => {
      throw signal?.aborted ? error : direction.error('OVERLOADED', error.message);
    });
    const value = await timeSlicer.run(decodeInSteps(codec, bytes, direction), signal);
    retained?.resize(retained.bytes + weight);
    return value;
  } finally {
    encoded.release();
    reserved?.release();
  }
}

/** Estimates the decoded size. Throws if the message is malformed, or is larger than `limit`. */
function* weigh(codec: Codec, bytes: Buffer, direction: Direction, limit: number): Steps<number> {
  let weight: number;
  try {
    if (codec.schema) weight = yield* weighValue(bytes, limit);
    else weight = codec.weigh?.(bytes, limit) ?? UNKNOWN_EXPANSION * bytes.length;
  } catch (error) {
    throw invalidMessage(direction, error);
  }
  if (weight <= limit) return weight;
  const problem = `the ${direction.noun} would take over ${limit} bytes of memory once it is decoded`;
  throw direction.error('TOO_LARGE', `${problem}. Send the data as a stream, or raise limits.maxDecodedBytes`);
}

function* decodeInSteps(codec: Codec, bytes: Buffer, direction: Direction): Steps<unknown> {
  if (!codec.schema || bytes.length <= SMALL_BYTES) return decodeMessage(codec, bytes, direction);
  try {
    const value = yield* decodeValueInSteps(bytes);
    yield;
    return wrapRejection(validate(codec.schema, value, bytes.length), direction);
  } catch (error) {
    throw invalidMessage(direction, error);
  }
}
