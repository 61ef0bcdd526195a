import type { Steps } from '../async.js';

/** How long the host works for one plugin before it turns to everything else. */
const SHARE_MS = 10;
/** Reading the clock costs as much as a small message does, so it is read after this much work. */
const UNCLOCKED_BYTES = 16 * 1024;
const BYTES_PER_ITEM = 256;
/** After a piece of work this long, one turn is not enough for the others: a call takes several. */
const LONG_MS = 50;
const REST_MS = 10;

/** Shares out the host's event loop: one plugin's work gets a short time in each turn, and the rest of it waits. */
export class TimeSlicer {
  #unclocked = 0;
  /** When the work of this turn began, if any has been timed. */
  #since: number | undefined;
  #waiting: (() => void)[] = [];
  /** Those before it have had their turn. */
  #head = 0;

  /** To be asked before a piece of work on so many bytes. Returns a promise if the work has to wait. */
  waitForSlice(bytes = UNCLOCKED_BYTES): Promise<void> | undefined {
    if (this.#waiting.length === 0) {
      this.#unclocked += bytes + BYTES_PER_ITEM;
      if (this.#unclocked < UNCLOCKED_BYTES || this.#hasTime()) return undefined;
    }
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** For work whose size is known only afterwards. */
  spend(bytes: number): void {
    this.#unclocked += bytes;
  }

  /** Runs the steps, each in its turn. */
  async run<Result>(steps: Steps<Result>, signal?: AbortSignal): Promise<Result> {
    for (;;) {
      const turn = this.waitForSlice();
      if (turn) await turn;
      signal?.throwIfAborted();
      const step = steps.next();
      if (step.done) return step.value;
    }
  }

  #hasTime(): boolean {
    this.#unclocked = 0;
    if (this.#since !== undefined) return performance.now() - this.#since < SHARE_MS;
    this.#since = performance.now();
    setImmediate(() => this.#endTurn());
    return true;
  }

  #endTurn(): void {
    const wasLong = performance.now() - (this.#since as number) > LONG_MS;
    if (wasLong && this.#waiting.length > 0) setTimeout(() => void this.#beginTurn(), REST_MS);
    else void this.#beginTurn();
  }

  async #beginTurn(): Promise<void> {
    this.#since = undefined;
    while (this.#head < this.#waiting.length && this.#hasTime()) {
      const wake = this.#waiting[this.#head++] as () => void;
      if (this.#head * 2 > this.#waiting.length) [this.#waiting, this.#head] = [this.#waiting.slice(this.#head), 0];
      wake();
      // Its work is done before the clock is read again.
      await undefined;
    }
  }
}
