import type { Deferred } from '../async.js';
import { deferred } from '../async.js';

/** The writer of a stream waits when this much of what it has written has not gone out, until half of it has. */
const WRITE_AHEAD_BYTES = 64 * 1024;
/** What a write counts for beside its bytes, so that empty messages reach that limit too. */
export const BYTES_PER_WRITE = 128;

/** Backpressure for a stream's writer. It does not wait for each write, so many small messages share a system call. */
export class WriteAhead {
  #unwrittenBytes = 0;
  #drained: Deferred<void> | undefined;

  constructor(
    private readonly send: (bytes: Buffer, onWritten: () => void) => void,
    /** Decides when a waiting writer goes on. Default: at once. */
    private readonly schedule: (resume: () => void) => void = (resume) => resume(),
  ) {}

  /** Returns a promise if the writer should wait. */
  write(bytes: Buffer): Promise<void> | undefined {
    const weight = bytes.length + BYTES_PER_WRITE;
    this.#unwrittenBytes += weight;
    this.send(bytes, () => {
      this.#unwrittenBytes -= weight;
      if (this.#unwrittenBytes <= WRITE_AHEAD_BYTES / 2) this.resumeWriter();
    });
    if (this.#unwrittenBytes < WRITE_AHEAD_BYTES) return undefined;
    this.#drained ??= deferred();
    return this.#drained.promise;
  }

  resumeWriter(): void {
    if (this.#drained) this.schedule(this.#drained.resolve);
    this.#drained = undefined;
  }
}
