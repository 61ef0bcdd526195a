import type { Readable } from 'node:stream';
import type { Allocation } from '../../quota/memory-budget.js';
import type { Quota } from '../../quota/quota.js';
import { MessageSplitter } from './framing.js';

/** A message this small does not wait for room: flow control would let about as much arrive anyway. */
const NEVER_WAITS_BYTES = 256 * 1024;

/** A reason not to read: the receiver is behind, or the quota has no room or no time. */
type Stop = 'receiver' | 'room' | 'time';

export interface MessageSink {
  message(bytes: Buffer): void;
  /** The bytes are malformed, `message` has thrown, or the quota has no room. Nothing more is read. */
  fail(error: unknown): void;
}

export interface ReaderOptions {
  maxBytes: number;
  quota?: Quota | undefined;
  /** What flow control lets pile up while the stream is not read. Given where the plugin chooses to open streams. */
  pausedBytes?: number;
  /** For a call with one message, which its receiver keeps until the stream ends. */
  keepsLast?: boolean;
  onCompressed?: (message: Buffer) => void;
}

/** Reads gRPC's messages from an HTTP/2 stream. With an quota, it reads only when there is time, and room for them. */
export class MessageReader {
  readonly #splitter: MessageSplitter;
  readonly #stops = new Set<Stop>();
  /** For the message that has begun to arrive. */
  #unfinished: Allocation | undefined;
  /** For those that the receiver has been given and has not taken up. */
  #delivered: Allocation | undefined;
  #paused: Allocation | undefined;
  #waiting: AbortController | undefined;
  #closed = false;

  constructor(
    private readonly stream: Readable,
    private readonly sink: MessageSink,
    private readonly options: ReaderOptions,
  ) {
    this.#splitter = new MessageSplitter(options.maxBytes, options.onCompressed);
    stream.on('data', this.#onData);
  }

  pause(): void {
    this.#stop('receiver');
  }

  resume(): void {
    this.#delivered?.release();
    this.#goOn('receiver');
  }

  /** Gives back all that it holds. What still arrives is thrown away. */
  close(): void {
    this.#closed = true;
    this.#waiting?.abort();
    for (const hold of [this.#unfinished, this.#delivered, this.#paused]) hold?.release();
    this.stream.off('data', this.#onData).resume();
  }

  readonly #onData = (chunk: Buffer): void => {
    try {
      const messages = this.#splitter.push(chunk);
      for (const message of messages) if (!this.#closed) this.sink.message(message);
      const { quota } = this.options;
      if (quota && !this.#closed) this.#charge(quota, messages, chunk.length);
    } catch (error) {
      this.#fail(error);
    }
  };

  #charge(quota: Quota, messages: readonly Buffer[], chunkBytes: number): void {
    if (messages.length > 0) {
      if (this.#unfinished && (this.options.keepsLast || this.#stops.has('receiver'))) {
        this.#delivered ??= quota.arriving.allocate();
        this.#delivered.resize(this.#delivered.bytes + this.#unfinished.bytes);
      }
      this.#unfinished?.release();
      this.#unfinished = undefined;
    }
    if (this.#splitter.unfinishedBytes > 0 && !this.#unfinished) this.#findRoom(quota);
    const turn = quota.timeSlicer.waitForSlice(chunkBytes);
    if (!turn) return;
    this.#stop('time');
    void turn.then(() => this.#goOn('time'));
  }

  #findRoom({ arriving, buffered }: Quota): void {
    const bytes = this.#splitter.unfinishedBytes;
    if (bytes <= NEVER_WAITS_BYTES) {
      if (this.options.pausedBytes) this.#unfinished = buffered.take(bytes);
    } else if (arriving.fits(bytes)) {
      this.#unfinished = arriving.allocate(bytes);
    } else {
      this.#waiting = new AbortController();
      const onDrain = (hold: Allocation): void => {
        this.#unfinished = hold;
        if (this.#closed) hold.release();
        else this.#goOn('room');
      };
      arriving.takeWhenFree(bytes, this.#waiting.signal).then(onDrain, (error) => this.#fail(error));
      this.#stop('room');
    }
  }

  #stop(reason: Stop): void {
    if (this.#closed || this.#stops.has(reason)) return;
    this.#stops.add(reason);
    this.stream.pause();
    // Most pauses are over within a turn, or are only for the next one, and nothing piles up in those.
    if (this.options.pausedBytes && reason !== 'time') setImmediate(this.#chargePause);
  }

  readonly #chargePause = (): void => {
    const { quota, pausedBytes = 0 } = this.options;
    if (this.#closed || !(this.#stops.has('receiver') || this.#stops.has('room'))) return;
    try {
      this.#paused ??= quota?.buffered.take(pausedBytes);
    } catch (error) {
      this.#fail(error);
    }
  };

  #goOn(reason: Stop): void {
    if (!this.#stops.delete(reason) || this.#stops.size > 0) return;
    this.#paused?.release();
    this.#paused = undefined;
    this.stream.resume();
  }

  #fail(error: unknown): void {
    if (this.#closed) return;
    this.close();
    this.sink.fail(error);
  }
}
