const NEWLINE = 0x0a;
const NO_BYTES: Buffer = Buffer.alloc(0);

export interface Line {
  /** Without the newline. Only the beginning, if the line is too long. */
  readonly bytes: Buffer;
  readonly isTooLong: boolean;
}

/**
 * Splits bytes into lines. A line that is too long is given once, as soon as that is known, and its rest is skipped.
 * The log's `LineSplitter` would give the rest as further lines, and would hide bytes that are not UTF-8.
 */
export class ByteLines {
  /** One buffer that doubles. A list of chunks would take many times the size of a line that comes byte by byte. */
  #buffer = NO_BYTES;
  #length = 0;
  #isSkipping = false;

  constructor(private readonly maxBytes: number) {}

  *push(chunk: Buffer): Generator<Line> {
    for (let start = 0; start < chunk.length; ) {
      const newline = chunk.indexOf(NEWLINE, start);
      const end = newline === -1 ? chunk.length : newline;
      if (!this.#isSkipping) {
        this.#isSkipping = this.#length + end - start > this.maxBytes;
        this.#append(chunk.subarray(start, end));
        if (this.#isSkipping || newline !== -1) yield this.#take();
      }
      if (newline !== -1) this.#isSkipping = false;
      start = end + 1;
    }
  }

  /** Gives a last line that has no newline. */
  *end(): Generator<Line> {
    if (this.#length > 0) yield this.#take();
  }

  #append(bytes: Buffer): void {
    const length = this.#length + bytes.length;
    if (this.#length === 0) {
      this.#buffer = bytes;
    } else {
      const capacity = Math.min(2 * length, this.maxBytes);
      if (length > this.#buffer.length) this.#buffer = Buffer.concat([this.#buffer], capacity);
      bytes.copy(this.#buffer, this.#length);
    }
    this.#length = length;
  }

  #take(): Line {
    const bytes = this.#buffer.subarray(0, this.#length);
    this.#buffer = NO_BYTES;
    this.#length = 0;
    return { bytes, isTooLong: this.#isSkipping };
  }
}
