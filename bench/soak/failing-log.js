import pino from 'pino';

const BLOCK_MS = 20;
/** A flood has thousands of lines, and the run would be all waiting. */
const BLOCKED_LINES = 20;

/** A logger that keeps nothing, and that can be made to fail as on a full disk, or to block as on a slow one. */
export class FailingLog {
  /** How many lines it has failed on. */
  failures = 0;
  #isFull = false;
  #linesToBlock = 0;

  logger = pino({}, { write: () => this.#write() });

  /** It throws until the next call, from which on it blocks for some lines and then works. */
  toggle() {
    this.#isFull = !this.#isFull;
    this.#linesToBlock = this.#isFull ? 0 : BLOCKED_LINES;
  }

  #write() {
    if (this.#isFull) {
      this.failures++;
      throw Object.assign(new Error('No space left, on purpose.'), { code: 'ENOSPC' });
    }
    if (this.#linesToBlock-- > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, BLOCK_MS);
  }
}
