import { type Deferred, deferred, settlesWithin } from '../async.js';
import type { Allowance, Hold } from './allowance.js';

/** Smaller replies are not planned for. */
const LARGE_BYTES = 2 ** 20;
/** How many calls of a method may begin before one of them has shown how large its replies are. */
const FIRST_CALLS = 8;
/** A method that takes longer may be one that waits for the calls behind it. */
const FIRST_REPLY_MS = 250;

/**
 * Expects a method's next reply to be about as large as its last. A handler that has begun cannot be held back, and two
 * hundred of them that each read a large file would have it all in memory before the first reply was counted.
 */
export class ReplyForecast {
  readonly #bytes = new Map<string, number>();
  readonly #untried = new Map<string, { begun: number; replied: Deferred<void> }>();
  #learning: Promise<unknown> | undefined;

  constructor(private readonly expected: Allowance) {}

  /** Returns a promise if the call has to wait for a first reply. So do the calls behind it, which keeps their order. */
  learn(path: string): Promise<unknown> | undefined {
    if (this.#learning || this.#bytes.has(path)) return this.#learning;
    const untried = this.#untried.get(path) ?? { begun: 0, replied: deferred() };
    this.#untried.set(path, untried);
    if (++untried.begun <= FIRST_CALLS) return undefined;
    this.#learning = settlesWithin(untried.replied.promise, FIRST_REPLY_MS).then(() => {
      if (!this.#bytes.has(path)) this.note(path, 0);
      this.#learning = undefined;
    });
    return this.#learning;
  }

  isLarge(path: string): boolean {
    return (this.#bytes.get(path) ?? 0) >= LARGE_BYTES;
  }

  /** Waits until there is room for one more reply of the method. */
  reserve(path: string, signal: AbortSignal): Promise<Hold> {
    return this.expected.takeWhenFree(this.#bytes.get(path) ?? 0, signal);
  }

  note(path: string, bytes: number): void {
    const before = this.#bytes.get(path);
    this.#bytes.set(path, Math.max(bytes, (before ?? 0) >>> 1));
    if (before === undefined) this.#untried.get(path)?.replied.resolve();
  }
}
