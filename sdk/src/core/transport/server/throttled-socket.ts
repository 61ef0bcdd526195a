import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import type { TimeSlicer } from '../../quota/time-slicer.js';

/** This many bytes can open a few hundred streams. */
const SLICE_BYTES = 16 * 1024;

/**
 * A plugin's connection to its host, read in the plugin's turn. Given the socket itself, Node would work through all
 * that has arrived in one go, and a single write can open thousands of streams.
 */
export class ThrottledSocket extends Duplex {
  /** What has arrived, and has not been passed on. */
  #unread: Buffer | undefined;
  #hasEnded = false;
  #isWanted = false;
  #isPassing = false;

  constructor(
    private readonly socket: Socket,
    private readonly timeSlicer: TimeSlicer,
  ) {
    // Nothing piles up here, so each slice is worked through when it is pushed.
    super({ readableHighWaterMark: 0, allowHalfOpen: false });
    socket.setNoDelay();
    socket.on('data', (chunk: Buffer) => {
      this.#unread = chunk;
      void this.#passOn();
      if (this.#unread) socket.pause();
    });
    socket.on('close', () => {
      this.#hasEnded = true;
      if (!this.#isPassing) this.destroy();
    });
  }

  override _read(): void {
    this.#isWanted = true;
    void this.#passOn();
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

  async #passOn(): Promise<void> {
    if (this.#isPassing) return;
    this.#isPassing = true;
    while (this.#unread && this.#isWanted && !this.destroyed) {
      const slice = this.#unread.subarray(0, SLICE_BYTES);
      const turn = this.timeSlicer.waitForSlice(slice.length);
      if (turn) await turn;
      this.#unread = slice.length < this.#unread.length ? this.#unread.subarray(slice.length) : undefined;
      this.#isWanted = false;
      if (this.push(slice)) this.#isWanted = true;
    }
    this.#isPassing = false;
    if (this.#hasEnded) this.destroy();
    else if (!this.#unread) this.socket.resume();
  }
}
