import { isAscii } from 'node:buffer';
import type { Steps } from '../async.js';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  endOfString,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  SLICE_BYTES,
  skipSpace,
} from './json-text.js';

// What V8 allocates, in bytes. Validation copies each array and object, so those and their slots count twice.
const SLOT = 16;
const OBJECT = 112;
const ARRAY = 112;
const STRING = 16;
/** A number that is not a small integer is an object too. */
const BOXED_NUMBER = 16;
/** The cost of a key that gives an object a new shape: the key's text, and a hidden class or a hash table entry. */
const NEW_SHAPE = 256;
/** An object with more keys than this may be a hash table. */
const FEW_KEYS = 16;
const TABLE_ENTRY = 96;
const SHORT_STRING_BYTES = 64;
const TRACKED_DEPTH = 1024;
const KNOWN_SHAPES = 4096;

/** Estimates the memory that JSON takes once it is parsed and validated. Stops counting past `limit`. */
export function* weighJson(json: Buffer, limit: number): Steps<number> {
  const estimator = new JsonSizeEstimator(json);
  while (estimator.weighSlice() && estimator.weight <= limit) yield;
  return estimator.weight;
}

class JsonSizeEstimator {
  weight = SLOT;
  #position = 0;
  #depth = 0;
  /** For the object that is open at each depth: a hash of its keys so far, and their number. */
  readonly #shapes: number[] = [];
  readonly #keyCounts: number[] = [];
  readonly #seen = new Map<number, number>();

  constructor(private readonly json: Buffer) {}

  /** Returns whether there is more. */
  weighSlice(): boolean {
    const { json } = this;
    const stop = Math.min(this.#position + SLICE_BYTES, json.length);
    let at = this.#position;
    while (at < stop) {
      const byte = json[at] as number;
      const next = byte === QUOTE ? endOfString(json, at) : at + 1;
      if (byte === QUOTE) this.weight += this.#weighText(at, next);
      else if (byte === COMMA) this.weight += SLOT + BOXED_NUMBER;
      else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.#open(byte === OPEN_OBJECT ? OBJECT : ARRAY);
      else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) this.#depth = Math.max(0, this.#depth - 1);
      at = next;
    }
    this.#position = at;
    return at < json.length;
  }

  #open(weight: number): void {
    this.weight += weight + SLOT;
    const level = Math.min(++this.#depth, TRACKED_DEPTH);
    this.#shapes[level] = 0;
    this.#keyCounts[level] = 0;
  }

  #weighText(start: number, end: number): number {
    const length = end - start - 2;
    const isKey = this.json[skipSpace(this.json, end)] === COLON;
    // The comma before this string was already counted as a boxed number, which is as large as a string's header.
    if (length <= SHORT_STRING_BYTES) return isKey ? this.#weighKey(start, end) : STRING - BOXED_NUMBER + 2 * length;
    const text = this.json.subarray(start, end);
    const characterBytes = isAscii(text) && !text.includes('\\u') ? 1 : 2;
    // A string that is longer than a slice is in memory twice while it is parsed.
    return (isKey ? NEW_SHAPE : STRING) + length * characterBytes * (length > SLICE_BYTES ? 2 : 1);
  }

  #weighKey(start: number, end: number): number {
    const level = Math.min(this.#depth, TRACKED_DEPTH);
    let shape = this.#shapes[level] ?? 0;
    for (let at = start; at < end; at++) shape = Math.imul(shape ^ (this.json[at] as number), 0x01000193);
    shape >>>= 2;
    this.#shapes[level] = shape;
    const count = (this.#keyCounts[level] ?? 0) + 1;
    this.#keyCounts[level] = count;
    if (this.#seen.get(shape % KNOWN_SHAPES) === shape) return count > FEW_KEYS ? TABLE_ENTRY : 0;
    this.#seen.set(shape % KNOWN_SHAPES, shape);
    return NEW_SHAPE + 2 * (end - start);
  }
}
