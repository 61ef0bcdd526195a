import type { Readable } from 'node:stream';
import type { Allocation } from '../../quota/memory-budget.js';
import type { Quota } from '../../quota/quota.js';
import { MessageSplitter } from './framing.js';

/** A message of up to this size never waits for memory, because flow control lets about this much arrive anyway. */
const NEVER_WAITS_BYTES = 256 * 1024;

/** Why reading is paused: the receiver is behind, or the quota has no memory or no time left. */
type PauseReason = 'receiver' | 'memory' | 'time';

export interface MessageSink {
  message(bytes: Buffer): void;
  /** Called if the bytes are malformed, `message` throws, or the quota is exceeded. Nothing more is read. */
  fail(error: unknown): void;
}

export interface ReaderOptions {
  maxBytes: number;
  quota?: Quota | undefined;
  /** How much data flow control lets in while the stream is paused. Set for streams that the plugin opens. */
  pausedBytes?: number;
  /** For a call with one message, which its receiver keeps until the stream ends. */
  keepsLast?: boolean;
  onCompressed?: (message: Buffer) => void;
}

/** Reads gRPC messages from an HTTP/2 stream. With a quota, it reads only while the plugin has time and memory left. */
export class MessageReader {
  readonly #splitter: MessageSplitter;
  readonly #pauseReasons = new Set<PauseReason>();
  /** Counts the message that has partly arrived. */
  #unfinished: Allocation | undefined;
  /** Counts the messages that were delivered to the receiver, and that it has not consumed yet. */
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
    this.#pauseFor('receiver');
  }

  resume(): void {
    this.#delivered?.release();
    this.#resumeFrom('receiver');
  }

  /** Releases all allocations. Data that still arrives is discarded. */
  close(): void {
    this.#closed = true;
    this.#waiting?.abort();
    for (const allocation of [this.#unfinished, this.#delivered, this.#paused]) allocation?.release();
    this.stream.off('data', this.#onData).resume();
  }

  readonly #onData = (chunk: Buffer): void => {
    try {
      const messages = this.#splitter.push(chunk);
      for (const message of messages) if (!this.#closed) this.sink.message(message);
      const { quota } = this.options;
      if (quota && !this.#closed) this.#countAgainstQuota(quota, messages, chunk.length);
    } catch (error) {
      this.#fail(error);
    }
  };

  #countAgainstQuota(quota: Quota, messages: readonly Buffer[], chunkBytes: number): void {
    if (messages.length > 0) {
      if (this.#unfinished && (this.options.keepsLast || this.#pauseReasons.has('receiver'))) {
        this.#delivered ??= quota.arriving.allocate();
        this.#delivered.resize(this.#delivered.bytes + this.#unfinished.bytes);
      }
      this.#unfinished?.release();
      this.#unfinished = undefined;
    }
    if (this.#splitter.unfinishedBytes > 0 && !this.#unfinished) this.#reserveUnfinished(quota);
    const slice = quota.timeSlicer.waitForSlice(chunkBytes);
    if (!slice) return;
    this.#pauseFor('time');
    void slice.then(() => this.#resumeFrom('time'));
  }

  #reserveUnfinished({ arriving, buffered }: Quota): void {
    const bytes = this.#splitter.unfinishedBytes;
    if (bytes <= NEVER_WAITS_BYTES) {
      if (this.options.pausedBytes) this.#unfinished = buffered.take(bytes);
    } else if (arriving.fits(bytes)) {
      this.#unfinished = arriving.allocate(bytes);
    } else {
      this.#waiting = new AbortController();
      const onReserved = (allocation: Allocation): void => {
        this.#unfinished = allocation;
        if (this.#closed) allocation.release();
        else this.#resumeFrom('memory');
      };
      arriving.takeWhenFree(bytes, this.#waiting.signal).then(onReserved, (error) => this.#fail(error));
      this.#pauseFor('memory');
    }
  }

  #pauseFor(reason: PauseReason): void {
    if (this.#closed || this.#pauseReasons.has(reason)) return;
    this.#pauseReasons.add(reason);
    this.stream.pause();
    // Little data piles up in a pause that ends within this iteration, or that only waits for the next time slice.
    if (this.options.pausedBytes && reason !== 'time') setImmediate(this.#reservePausedBytes);
  }

  readonly #reservePausedBytes = (): void => {
    const { quota, pausedBytes = 0 } = this.options;
    if (this.#closed || !(this.#pauseReasons.has('receiver') || this.#pauseReasons.has('memory'))) return;
    try {
      this.#paused ??= quota?.buffered.take(pausedBytes);
    } catch (error) {
      this.#fail(error);
    }
  };

  #resumeFrom(reason: PauseReason): void {
    if (!this.#pauseReasons.delete(reason) || this.#pauseReasons.size > 0) return;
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
