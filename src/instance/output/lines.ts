import { StringDecoder } from 'node:string_decoder';

/** A longer line is passed on in pieces of this many characters, so that no line can fill the host's memory. */
export const MAX_LINE_LENGTH = 128 * 1024;

/** Splits bytes into lines of text, without their endings. Bytes that are not UTF-8 become U+FFFD. */
export class LineSplitter {
  readonly #decoder = new StringDecoder();
  #partial = '';

  constructor(
    private readonly onLine: (line: string) => void,
    private readonly maxLength = MAX_LINE_LENGTH,
  ) {}

  push(chunk: Buffer): void {
    const [first = '', ...others] = this.#decoder.write(chunk).split('\n');
    this.#append(first);
    for (const text of others) {
      this.#emit();
      this.#append(text);
    }
  }

  /** Passes on a last line that has no ending. */
  end(): void {
    this.#append(this.#decoder.end());
    if (this.#partial !== '') this.#emit();
  }

  #append(text: string): void {
    this.#partial += text;
    while (this.#partial.length > this.maxLength) {
      const splitsPair = (this.#partial.codePointAt(this.maxLength - 1) as number) > 0xffff;
      const length = splitsPair ? this.maxLength - 1 : this.maxLength;
      this.onLine(this.#partial.slice(0, length));
      this.#partial = this.#partial.slice(length);
    }
  }

  #emit(): void {
    const line = this.#partial;
    this.#partial = '';
    this.onLine(line.endsWith('\r') ? line.slice(0, -1) : line);
  }
}
