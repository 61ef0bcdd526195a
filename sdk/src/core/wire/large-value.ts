import type { Steps } from '../async.js';
import { parseInSlices } from './json-slices.js';
import { weighJson } from './json-weight.js';
import { NO_BYTES, Reader } from './protobuf.js';
import { replaceTags } from './value.js';

// Handles an encoded `Value` that may be too large for the heap, or for one iteration of the event loop.

const JSON_TAG = 10;
const BLOB_TAG = 18;
/** The overhead of a blob: a view of the message, and the array that is made from the view. */
const BLOB_OVERHEAD_BYTES = 320;
const FIELDS_PER_STEP = 4096;

/** Estimates the memory that a value takes once it is decoded and validated. Stops counting past `limit`. */
export function* weighValue(bytes: Buffer, limit: number): Steps<number> {
  let weight = 0;
  const json = yield* readFields(bytes, (blob) => {
    weight += 2 * blob.length + BLOB_OVERHEAD_BYTES;
  });
  return weight + (yield* weighJson(json, limit - weight));
}

/** `decodeValue`, in steps. */
export function* decodeValueInSteps(bytes: Buffer): Steps<unknown> {
  const blobs: Buffer[] = [];
  const json = yield* readFields(bytes, (blob) => blobs.push(blob));
  if (json.length === 0) return undefined;
  const parsed = yield* parseInSlices(json);
  return json.includes('$') || json.includes('\\u0024') ? yield* replaceTags(parsed, blobs) : parsed;
}

/** Returns the JSON as bytes. The generated codec would convert all of it to one string. */
function* readFields(bytes: Buffer, onBlob: (blob: Buffer) => void): Steps<Buffer> {
  const reader = new Reader(bytes);
  let json = NO_BYTES;
  for (let count = 1; reader.more(); count++) {
    const tag = reader.uint32();
    if (tag === JSON_TAG) json = reader.bytes();
    else if (tag === BLOB_TAG) onBlob(reader.bytes());
    else reader.skip(tag);
    if (count % FIELDS_PER_STEP === 0) yield;
  }
  return json;
}
