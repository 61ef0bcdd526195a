import { performance } from 'node:perf_hooks';
import { setImmediate, setTimeout } from 'node:timers';
import type { Steps } from '../async.js';

/** How long the host works for one plugin in each iteration of the event loop. */
const SLICE_MS = 10;
/** Reading the clock costs as much as handling a small message, so the clock is read only after this many bytes. */
const BYTES_PER_CLOCK_READ = 16 * 1024;
const BYTES_PER_ITEM = 256;
/** After a slice this long, the plugin pauses for `PAUSE_MS`, because other calls need several iterations to finish. */
const LONG_SLICE_MS = 50;
const PAUSE_MS = 10;

/** Limits one plugin's work to a short slice of each iteration of the event loop. The rest waits for later slices. */
export class TimeSlicer {
  #bytesSinceClockRead = 0;
  /** When the current slice began. Undefined until the clock is first read in this iteration. */
  #sliceStart: number | undefined;
  #waiting: (() => void)[] = [];
  /** The index of the next waiter to wake. */
  #head = 0;

  /** Call this before work on a message of size `bytes`. Returns a promise if the work has to wait. */
  waitForSlice(bytes = BYTES_PER_CLOCK_READ): Promise<void> | undefined {
    if (this.#waiting.length === 0) {
      this.#bytesSinceClockRead += bytes + BYTES_PER_ITEM;
      if (this.#bytesSinceClockRead < BYTES_PER_CLOCK_READ || this.#hasTime()) return undefined;
    }
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Counts work whose size is known only afterwards. */
  spend(bytes: number): void {
    this.#bytesSinceClockRead += bytes;
  }

  /** Runs the steps, and waits for a time slice before each step. */
  async run<Result>(steps: Steps<Result>, signal?: AbortSignal): Promise<Result> {
    for (;;) {
      const slice = this.waitForSlice();
      if (slice) await slice;
      signal?.throwIfAborted();
      const step = steps.next();
      if (step.done) return step.value;
    }
  }

  #hasTime(): boolean {
    this.#bytesSinceClockRead = 0;
    if (this.#sliceStart !== undefined) return performance.now() - this.#sliceStart < SLICE_MS;
    this.#sliceStart = performance.now();
    setImmediate(() => this.#endSlice());
    return true;
  }

  #endSlice(): void {
    const wasLong = performance.now() - (this.#sliceStart as number) > LONG_SLICE_MS;
    if (wasLong && this.#waiting.length > 0) setTimeout(() => void this.#beginSlice(), PAUSE_MS);
    else void this.#beginSlice();
  }

  async #beginSlice(): Promise<void> {
    this.#sliceStart = undefined;
    while (this.#head < this.#waiting.length && this.#hasTime()) {
      const wake = this.#waiting[this.#head++] as () => void;
      if (this.#head * 2 > this.#waiting.length) {
        this.#waiting = this.#waiting.slice(this.#head);
        this.#head = 0;
      }
      wake();
      // Yields, so that the woken work runs before the clock is read again.
      await undefined;
    }
  }
}
