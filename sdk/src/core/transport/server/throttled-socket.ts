import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import type { TimeSlicer } from '../../quota/time-slicer.js';

/** This many bytes can open a few hundred streams. */
const PART_BYTES = 16 * 1024;

/**
 * A plugin's connection to its host, read only in the plugin's time slices. With the plain socket, Node would process
 * all received data at once, and a single write can open thousands of streams.
 */
export class ThrottledSocket extends Duplex {
  /** What has arrived, and has not been passed on. */
  #unread: Buffer | undefined;
  #hasEnded = false;
  #readRequested = false;
  #isForwarding = false;

  constructor(
    private readonly socket: Socket,
    private readonly timeSlicer: TimeSlicer,
  ) {
    // With no buffer here, each chunk is processed as soon as it is pushed.
    super({ readableHighWaterMark: 0, allowHalfOpen: false });
    socket.setNoDelay();
    socket.on('data', (chunk: Buffer) => {
      this.#unread = chunk;
      void this.#forward();
      if (this.#unread) socket.pause();
    });
    socket.on('close', () => {
      this.#hasEnded = true;
      if (!this.#isForwarding) this.destroy();
    });
  }

  override _read(): void {
    this.#readRequested = true;
    void this.#forward();
  }

  override _writev(chunks: { chunk: Buffer }[], done: (error?: Error | null) => void): void {
    this.socket.cork();
    for (const [index, { chunk }] of chunks.entries()) {
      this.socket.write(chunk, index === chunks.length - 1 ? done : undefined);
    }
    this.socket.uncork();
  }

  override _final(done: () => void): void {
    this.socket.end(done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket.destroy();
    done(error);
  }

  async #forward(): Promise<void> {
    if (this.#isForwarding) return;
    this.#isForwarding = true;
    while (this.#unread && this.#readRequested && !this.destroyed) {
      const part = this.#unread.subarray(0, PART_BYTES);
      const slice = this.timeSlicer.waitForSlice(part.length);
      if (slice) await slice;
      this.#unread = part.length < this.#unread.length ? this.#unread.subarray(part.length) : undefined;
      this.#readRequested = false;
      if (this.push(part)) this.#readRequested = true;
    }
    this.#isForwarding = false;
    if (this.#hasEnded) this.destroy();
    else if (!this.#unread) this.socket.resume();
  }
}
