/** How many calls of a method fit before one of them has shown how large its replies are. */
const FIRST_CALLS = 8;
/** A few small replies among large ones must not let every call begin. */
const DECAY = 7 / 8;

/** A reply this small weighs about as much as its call does. */
export const SMALL_REPLY_BYTES = 4096;

/** Expects a method's next reply to be about as large as its recent ones, and adds up those that are being made. */
export class ReplyForecast {
  readonly #bytes = new Map<string, number>();
  /** How many replies of each method are being made. */
  #counts = new Map<string, number>();

  constructor(private readonly limit: number) {}

  bytesOf(path: string): number {
    return this.#bytes.get(path) ?? this.limit / FIRST_CALLS;
  }

  note(path: string, bytes: number): void {
    this.#bytes.set(path, Math.max(bytes, Math.floor(this.bytesOf(path) * DECAY)));
  }

  /** Whether one more reply of the method fits in `scale` times the limit. The only one always does. */
  fits(path: string, scale: number): boolean {
    let bytes = this.bytesOf(path);
    if (bytes <= SMALL_REPLY_BYTES || this.#counts.size === 0) return true;
    for (const [other, count] of this.#counts) bytes += count * this.bytesOf(other);
    return bytes <= this.limit * scale;
  }

  /** Counts a reply until the result is called, once. */
  expect(path: string): () => void {
    const counts = this.#counts;
    counts.set(path, (counts.get(path) ?? 0) + 1);
    return () => {
      const left = (counts.get(path) as number) - 1;
      if (left > 0) counts.set(path, left);
      else counts.delete(path);
    };
  }

  /** Stops counting the replies that are expected now. */
  forget(): void {
    this.#counts = new Map();
  }
}
