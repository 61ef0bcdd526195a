import { constants, fstatSync, openSync, writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { outsideRequest } from '#core';
import { errorCode } from '../../os/small-file.js';

const STDERR = 2;
const RETRY_MS = 10;
/** At an exit, a reader that takes nothing for this long is given up. */
const EXIT_PATIENCE_MS = 2000;

/**
 * The default logger's way to stderr. A line is written at once if the reader keeps up, so that a crash loses none.
 * Otherwise it waits here: pino's own destination would hold up the whole event loop until the reader came back.
 */
export class StderrDestination {
  /** The bytes that wait, under the name that a stream has for them. */
  writableLength = 0;
  #waiting: Buffer[] = [];
  #descriptor: number | undefined;
  #retry: NodeJS.Timeout | undefined;
  /** A line has been cut off by an error, and the next must not be joined to it. */
  #inLine = false;

  /** Throws if stderr cannot be written. */
  write(line: string): void {
    const bytes = Buffer.from(this.#inLine && this.writableLength === 0 ? `\n${line}` : line);
    this.#waiting.push(bytes);
    this.writableLength += bytes.length;
    if (this.#retry) return;
    this.#flush();
    if (this.writableLength === 0) return;
    this.#retry = outsideRequest(() => setInterval(this.#tryAgain, RETRY_MS).unref());
    process.on('exit', this.#flushAtExit);
  }

  /** Writes as much as the reader takes. After an error nothing is kept, since nothing says that it will pass. */
  #flush(): void {
    this.#descriptor ??= nonBlockingStderr();
    let done = 0;
    try {
      for (let bytes = this.#waiting[0]; bytes; bytes = this.#waiting[done]) {
        const written = writeSync(this.#descriptor, bytes);
        this.writableLength -= written;
        this.#inLine = written < bytes.length;
        if (this.#inLine) this.#waiting[done] = bytes.subarray(written);
        else done++;
      }
    } catch (error) {
      if (errorCode(error) === 'EAGAIN') return;
      done = this.#waiting.length;
      this.writableLength = 0;
      throw error;
    } finally {
      if (done > 0) this.#waiting = this.#waiting.slice(done);
    }
  }

  readonly #tryAgain = (): void => {
    try {
      this.#flush();
    } catch {
      // The next line meets the same error, and its writer counts it.
    }
    if (this.writableLength > 0) return;
    clearInterval(this.#retry);
    this.#retry = undefined;
    process.off('exit', this.#flushAtExit);
  };

  readonly #flushAtExit = (): void => {
    const sleeper = new Int32Array(new SharedArrayBuffer(4));
    for (let idleMs = 0; this.writableLength > 0 && idleMs < EXIT_PATIENCE_MS; ) {
      const before = this.writableLength;
      Atomics.wait(sleeper, 0, 0, RETRY_MS);
      this.#tryAgain();
      idleMs = this.writableLength < before ? 0 : idleMs + RETRY_MS;
    }
  };
}

function nonBlockingStderr(): number {
  try {
    const stats = fstatSync(STDERR);
    // A descriptor of our own, since any process that shares stderr can make it blocking, and a terminal always is.
    if (process.platform === 'linux' && (stats.isFIFO() || stats.isCharacterDevice())) {
      return openSync(`/proc/self/fd/${STDERR}`, constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
    }
  } catch {
    // The pipe is another user's, or no descriptor is free.
  }
  // Node makes a pipe or a socket non-blocking when it opens this stream.
  return isMainThread ? process.stderr.fd : STDERR;
}
