import { type Deferred, deferred } from '../async.js';

/** A writer waits once this many of its bytes are unsent. It continues when half of them have been sent. */
const HIGH_WATER_MARK = 64 * 1024;
/** The overhead that is counted for each write, so that empty messages also reach the limit. */
export const BYTES_PER_WRITE = 128;

/** Backpressure for a stream's writer. It does not wait for each write, so many small messages share a system call. */
export class BufferedWriter {
  #unwrittenBytes = 0;
  #drained: Deferred<void> | undefined;

  constructor(
    private readonly send: (bytes: Buffer, onWritten: () => void) => void,
    /** Decides when a waiting writer continues. Default: at once. */
    private readonly schedule: (resume: () => void) => void = (resume) => resume(),
  ) {}

  /** Returns a promise if the writer should wait. */
  write(bytes: Buffer): Promise<void> | undefined {
    const weight = bytes.length + BYTES_PER_WRITE;
    this.#unwrittenBytes += weight;
    this.send(bytes, () => {
      this.#unwrittenBytes -= weight;
      if (this.#unwrittenBytes <= HIGH_WATER_MARK / 2) this.resumeWriter();
    });
    if (this.#unwrittenBytes < HIGH_WATER_MARK) return undefined;
    this.#drained ??= deferred();
    return this.#drained.promise;
  }

  resumeWriter(): void {
    if (this.#drained) this.schedule(this.#drained.resolve);
    this.#drained = undefined;
  }
}
