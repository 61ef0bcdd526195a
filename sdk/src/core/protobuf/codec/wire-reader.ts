import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { cutShort, decodeText } from '../../wire/protobuf.js';

/** protobuf's own libraries have the same limit. */
export const MAX_DEPTH = 100;

/**
 * The library's reader of numbers and tags, with the checks that its `fromBinary` lacks: nothing may run past the end
 * of the message that it is in, and a length is not cut to 32 bits.
 */
export class WireReader extends BinaryReader {
  /** The end of the innermost message, or of the packed list. */
  #end: number;
  #depth = 0;

  constructor(readonly source: Buffer) {
    super(source);
    this.#end = source.length;
  }

  /** Runs `read`. The library has several errors for reading past the end of the source, and this gives them one. */
  guard<T>(read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw error instanceof RangeError ? cutShort() : error;
    }
  }

  /** The next tag of a message, or 0 at its end. `group` is the field number if the message is a group, or else 0. */
  nextTag(group: number): number {
    if (!this.hasMore()) {
      if (group !== 0) throw cutShort();
      return 0;
    }
    const [number, wireType] = this.tag();
    if (wireType !== WireType.EndGroup) return number * 8 + wireType;
    if (number !== group) throw new Error(`group ${number} ends without having started`);
    return 0;
  }

  hasMore(): boolean {
    if (this.pos > this.#end) throw cutShort();
    return this.pos < this.#end;
  }

  /** Steps into a message, a group or a packed list. Pass the result to `leave`. */
  enter(isGroup: boolean, depth = 1): number {
    const outerEnd = this.#end;
    this.#depth += depth;
    if (this.#depth > MAX_DEPTH) throw new Error(`the message is nested more than ${MAX_DEPTH} deep`);
    if (!isGroup) this.#end = this.#length() + this.pos;
    return outerEnd;
  }

  leave(outerEnd: number, depth = 1): void {
    this.#end = outerEnd;
    this.#depth -= depth;
  }

  /** The content of a length-delimited value, as a view of the source. */
  content(): Buffer {
    const length = this.#length();
    this.pos += length;
    return this.source.subarray(this.pos - length, this.pos);
  }

  text(checksUtf8: boolean): string {
    const length = this.#length();
    this.pos += length;
    const start = this.pos - length;
    return checksUtf8 ? decodeText(this.source, start, this.pos) : this.source.toString('utf8', start, this.pos);
  }

  skipValue(tag: number): void {
    const wireType = tag & 7;
    if (wireType === WireType.StartGroup) {
      const outerEnd = this.enter(true);
      for (let inner = this.nextTag(tag >>> 3); inner !== 0; inner = this.nextTag(tag >>> 3)) this.skipValue(inner);
      this.leave(outerEnd);
    } else if (wireType === WireType.Varint) {
      this.uint32();
    } else {
      const length = wireType === WireType.LengthDelimited ? this.#length() : wireType === WireType.Bit64 ? 8 : 4;
      this.pos += length;
    }
  }

  #length(): number {
    const start = this.pos;
    let length = this.uint32();
    if (this.pos - start > 4) {
      this.pos = start;
      length = Number(this.uint64());
    }
    if (this.pos + length > this.#end) throw cutShort();
    return length;
  }
}
