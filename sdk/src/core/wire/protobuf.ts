// The few protobuf types that proto/ uses. Loading a library would add a third to every plugin's start time. The tests
// compare this code with protobufjs.

import { isAscii, isUtf8 } from 'node:buffer';

export const NO_BYTES: Buffer = Buffer.alloc(0);

export interface MessageCodec<T> {
  encode(message: Partial<T>): Buffer;
  /** Throws on malformed bytes. Byte fields are views of `bytes`. */
  decode(bytes: Buffer): T;
  /** Estimates the memory that the decoded message takes. */
  weigh(bytes: Buffer): number;
}

export function messageCodec<T>(
  read: (reader: Reader) => T,
  write: (writer: Writer, message: Partial<T>) => void,
): MessageCodec<T> {
  return {
    encode(message) {
      const writer = new Writer();
      write(writer, message);
      writer.allocate();
      write(writer, message);
      return writer.buffer;
    },
    decode: (bytes) => read(new Reader(bytes)),
    weigh(bytes) {
      const estimator = new SizeEstimator(bytes);
      read(estimator);
      return estimator.weight;
    },
  };
}

/** Each field creates an object, so without this limit a message of empty fields could fill the heap. */
const MAX_FIELDS = 2 ** 20;

export class Reader {
  readonly #buffer: Buffer;
  #position = 0;
  #end: number;
  #fields = 0;

  constructor(buffer: Buffer) {
    this.#buffer = buffer;
    this.#end = buffer.length;
  }

  more(): boolean {
    if (++this.#fields > MAX_FIELDS) throw new Error(`a protobuf message has more than ${MAX_FIELDS} fields`);
    return this.#position < this.#end;
  }

  /** Reads a varint of any width and keeps its low 32 bits, as protobuf prescribes. */
  uint32(): number {
    let value = 0;
    for (let shift = 0; shift < 70; shift += 7) {
      const byte = this.#buffer[this.#advance(1)] as number;
      if (shift < 32) value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 0;
    }
    throw new Error('a protobuf number is longer than ten bytes');
  }

  bool(): boolean {
    return this.uint32() !== 0;
  }

  string(): string {
    const start = this.#advance(this.uint32());
    return decodeText(this.#buffer, start, this.#position);
  }

  bytes(): Buffer {
    const start = this.#advance(this.uint32());
    return this.#buffer.subarray(start, this.#position);
  }

  /** If the message has come before, its fields are merged into `earlier`. */
  message<T>(read: (reader: Reader, earlier?: T) => T, earlier?: T): T {
    const outerEnd = this.#end;
    const start = this.#advance(this.uint32());
    this.#end = this.#position;
    this.#position = start;
    const message = read(this, earlier);
    this.#end = outerEnd;
    return message;
  }

  /** Skips an unknown field, such as one that a later version of the protocol added. */
  skip(tag: number): void {
    const wireType = tag & 7;
    if (wireType === 0) this.uint32();
    else if (wireType === 1) this.#advance(8);
    else if (wireType === 2) this.#advance(this.uint32());
    else if (wireType === 5) this.#advance(4);
    else throw new Error(`a protobuf field has the unknown wire type ${wireType}`);
  }

  /** Moves past `length` bytes, and returns where they start. */
  #advance(length: number): number {
    const start = this.#position;
    if (start + length > this.#end) throw cutShort();
    this.#position += length;
    return start;
  }
}

/** A string, a view of bytes or a small object, with its slot. */
const FIELD_BYTES = 160;

/** Reads a message only to add up what its fields would take. */
class SizeEstimator extends Reader {
  weight = 0;

  override more(): boolean {
    this.weight += FIELD_BYTES;
    return super.more();
  }

  override string(): string {
    this.weight += weighText(super.bytes());
    return '';
  }

  override bytes(): Buffer {
    this.weight += super.bytes().length;
    return NO_BYTES;
  }
}

/** Protobuf strings are UTF-8, and encoding would silently replace an unpaired surrogate. */
export function checkText(value: unknown): string {
  if (typeof value !== 'string') throw new TypeError(`expected a string, got ${value === null ? null : typeof value}`);
  if (!value.isWellFormed()) throw new TypeError('the string has an unpaired surrogate, which UTF-8 cannot encode');
  return value;
}

/** Throws if the bytes are not UTF-8. Decoding alone would silently put U+FFFD in their place. */
export function decodeText(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString('utf8', start, end);
  if (text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end))) throw new Error('a protobuf string is not UTF-8');
  return text;
}

export const cutShort = (): Error => new Error('a protobuf message is cut short');

/** One non-ASCII character can make V8 use two bytes for every character of the string. */
export function weighText(utf8: Uint8Array): number {
  return utf8.length > FIELD_BYTES && isAscii(utf8) ? utf8.length : 2 * utf8.length;
}

/** Writes a message in two passes: the first measures it, and the second fills a buffer of exactly that size. */
export class Writer {
  buffer: Buffer = NO_BYTES;
  #measuring = true;
  #position = 0;
  /** The length of each string and nested message, in the order in which both passes meet them. */
  readonly #lengths: number[] = [];
  #nextLength = 0;

  allocate(): void {
    this.buffer = Buffer.allocUnsafe(this.#position);
    this.#measuring = false;
    this.#position = 0;
  }

  uint32(tag: number, value: number): void {
    this.#varint(tag);
    this.#varint(value);
  }

  bool(tag: number, value: boolean): void {
    this.uint32(tag, Number(value));
  }

  string(tag: number, value: string): void {
    if (this.#measuring) this.#lengths.push(Buffer.byteLength(value));
    const length = this.#lengths[this.#measuring ? this.#lengths.length - 1 : this.#nextLength++] as number;
    this.uint32(tag, length);
    if (!this.#measuring) this.buffer.write(value, this.#position);
    this.#position += length;
  }

  bytes(tag: number, value: Uint8Array): void {
    // Given a string, `Buffer.set` would silently write zeros.
    if (!ArrayBuffer.isView(value)) throw new TypeError('expected bytes. To send a string, use Buffer.from()');
    this.uint32(tag, value.length);
    if (!this.#measuring) this.buffer.set(value, this.#position);
    this.#position += value.length;
  }

  message<T>(tag: number, write: (writer: Writer, message: T) => void, message: T): void {
    if (this.#measuring) {
      const slot = this.#lengths.push(0) - 1;
      const start = this.#position;
      write(this, message);
      const length = this.#position - start;
      this.#lengths[slot] = length;
      this.uint32(tag, length);
    } else {
      this.uint32(tag, this.#lengths[this.#nextLength++] as number);
      write(this, message);
    }
  }

  #varint(value: number): void {
    let rest = value >>> 0;
    do {
      if (!this.#measuring) this.buffer[this.#position] = rest > 0x7f ? (rest & 0x7f) | 0x80 : rest;
      this.#position++;
      rest >>>= 7;
    } while (rest > 0);
  }
}
