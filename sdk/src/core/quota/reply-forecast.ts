/** How many calls of a method may start before the size of its replies is known. */
const FIRST_CALLS = 8;
/** The estimate shrinks slowly, so that a few small replies among large ones do not let every call start. */
const DECAY = 7 / 8;

/** A reply of up to this size takes about as much memory as the call itself. */
export const SMALL_REPLY_BYTES = 4096;

/** Estimates the size of a method's next reply from its recent replies, and adds up the replies that are pending. */
export class ReplyForecast {
  readonly #estimates = new Map<string, number>();
  /** The number of pending replies, by method path. */
  #pending = new Map<string, number>();

  constructor(private readonly limit: number) {}

  expectedBytes(path: string): number {
    return this.#estimates.get(path) ?? this.limit / FIRST_CALLS;
  }

  record(path: string, bytes: number): void {
    this.#estimates.set(path, Math.max(bytes, Math.floor(this.expectedBytes(path) * DECAY)));
  }

  /** Whether one more reply of the method fits in `scale` times the limit. If no reply is pending, it always fits. */
  fits(path: string, scale: number): boolean {
    let bytes = this.expectedBytes(path);
    if (bytes <= SMALL_REPLY_BYTES || this.#pending.size === 0) return true;
    for (const [other, count] of this.#pending) bytes += count * this.expectedBytes(other);
    return bytes <= this.limit * scale;
  }

  /** Counts one pending reply. Returns a function that removes it, which must be called only once. */
  addPending(path: string): () => void {
    const pending = this.#pending;
    pending.set(path, (pending.get(path) ?? 0) + 1);
    return () => {
      const left = (pending.get(path) as number) - 1;
      if (left > 0) pending.set(path, left);
      else pending.delete(path);
    };
  }

  /** Stops counting the replies that are pending now. */
  clearPending(): void {
    this.#pending = new Map();
  }
}
