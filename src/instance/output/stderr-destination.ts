import { constants, fstatSync, openSync, writeSync } from 'node:fs';
import { clearInterval, setInterval } from 'node:timers';
import { isMainThread } from 'node:worker_threads';
import { outsideRequest } from '#core';
import { errorCode } from '../../os/file-errors.js';

const STDERR = 2;
const RETRY_MS = 10;
/** At exit, stop waiting for a reader that has read nothing for this long. */
const EXIT_TIMEOUT_MS = 2000;

/**
 * The default logger's destination. While the reader keeps up, each line is written at once, so a crash loses none.
 * Otherwise lines are buffered here. pino's own destination would block the event loop until the reader came back.
 */
export class StderrDestination {
  /** The number of buffered bytes. The name matches that of a stream, which the log guard reads. */
  writableLength = 0;
  #waiting: Buffer[] = [];
  #descriptor: number | undefined;
  #retry: NodeJS.Timeout | undefined;
  /** True after a partial write. If an error cuts a line off, the next line must start with a newline. */
  #isMidLine = false;

  /** Throws if stderr cannot be written. */
  write(line: string): void {
    const bytes = Buffer.from(this.#isMidLine && this.writableLength === 0 ? `\n${line}` : line);
    this.#waiting.push(bytes);
    this.writableLength += bytes.length;
    if (this.#retry) return;
    this.#flush();
    if (this.writableLength === 0) return;
    this.#retry = outsideRequest(() => setInterval(this.#tryAgain, RETRY_MS).unref());
    process.on('exit', this.#flushAtExit);
  }

  /** Writes as much as the reader accepts. An error discards the buffer, since the error may be permanent. */
  #flush(): void {
    this.#descriptor ??= nonBlockingStderr();
    let done = 0;
    try {
      for (let bytes = this.#waiting[0]; bytes; bytes = this.#waiting[done]) {
        const written = writeSync(this.#descriptor, bytes);
        this.writableLength -= written;
        this.#isMidLine = written < bytes.length;
        if (this.#isMidLine) this.#waiting[done] = bytes.subarray(written);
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
      // The next `write` throws the same error, and the log guard counts the loss then.
    }
    if (this.writableLength > 0) return;
    clearInterval(this.#retry);
    this.#retry = undefined;
    process.off('exit', this.#flushAtExit);
  };

  readonly #flushAtExit = (): void => {
    const sleeper = new Int32Array(new SharedArrayBuffer(4));
    for (let idleMs = 0; this.writableLength > 0 && idleMs < EXIT_TIMEOUT_MS; ) {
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
    // Open a separate descriptor. Any process that shares stderr can make it blocking, and a terminal always is.
    if (process.platform === 'linux' && (stats.isFIFO() || stats.isCharacterDevice())) {
      return openSync(`/proc/self/fd/${STDERR}`, constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
    }
  } catch {
    // The pipe belongs to another user, or no descriptor is free.
  }
  // Node makes a pipe or a socket non-blocking when it opens this stream.
  return isMainThread ? process.stderr.fd : STDERR;
}
