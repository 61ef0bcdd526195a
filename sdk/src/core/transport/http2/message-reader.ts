import type { Readable } from 'node:stream';
import { setImmediate } from 'node:timers';
import { Condition } from '../../async.js';
import type { Allocation } from '../../quota/memory-budget.js';
import type { Quota } from '../../quota/quota.js';
import { MessageSplitter } from './framing.js';
import { inflate } from './inflate.js';

/** A message of up to this size never waits for memory, because flow control lets about this much arrive anyway. */
const NEVER_WAITS_BYTES = 256 * 1024;

/** Why reading is paused: the receiver is behind, a message is being inflated, or the quota is used up. */
type PauseReason = 'receiver' | 'inflating' | 'memory' | 'time';

/** A compressed message, and the messages that arrived with it and must not overtake it. */
interface Backlog {
  readonly messages: Buffer[];
  readonly receiverResumed: Condition;
  /** Counts the message that the chunk has completed. */
  allocation?: Allocation | undefined;
  onDelivered?: () => void;
}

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
}

/** Reads gRPC messages from an HTTP/2 stream. With a quota, it reads only while the plugin has time and memory left. */
export class MessageReader {
  /** The sender's `grpc-encoding` header. */
  encoding: string | undefined;
  readonly #splitter: MessageSplitter;
  readonly #pauseReasons = new Set<PauseReason>();
  /** Counts the message that has partly arrived. */
  #unfinished: Allocation | undefined;
  /** Counts the messages that were delivered to the receiver, and that it has not consumed yet. */
  #delivered: Allocation | undefined;
  /** The same for messages that were inflated. */
  #inflated: Allocation | undefined;
  #paused: Allocation | undefined;
  #backlog: Backlog | undefined;
  /** Aborts the waits for memory. */
  #waiting: AbortController | undefined;
  #closed = false;

  constructor(
    private readonly stream: Readable,
    private readonly sink: MessageSink,
    private readonly options: ReaderOptions,
  ) {
    this.#splitter = new MessageSplitter(options.maxBytes);
    stream.on('data', this.#onData);
  }

  pause(): void {
    this.#pauseFor('receiver');
  }

  resume(): void {
    this.#delivered?.release();
    this.#inflated?.release();
    this.#resumeFrom('receiver');
    this.#backlog?.receiverResumed.notify();
  }

  /** Call this once the stream has ended. Calls `then` after the last message, unless the reader is closed by then. */
  afterLastMessage(then: () => void): void {
    if (this.#backlog) this.#backlog.onDelivered = then;
    else if (!this.#closed) then();
  }

  /** Fails the sink, and returns false, if the stream has ended inside a message. */
  checkComplete(): boolean {
    if (!this.#splitter.isMidMessage) return true;
    this.#fail(new Error('the stream ended in the middle of the message'));
    return false;
  }

  /** Releases all allocations. Data that still arrives is discarded. */
  close(): void {
    this.#closed = true;
    this.#waiting?.abort();
    const allocations = [this.#unfinished, this.#delivered, this.#inflated, this.#paused, this.#backlog?.allocation];
    for (const allocation of allocations) allocation?.release();
    this.stream.off('data', this.#onData).resume();
  }

  readonly #onData = (chunk: Buffer): void => {
    try {
      const messages = this.#splitter.push(chunk);
      for (const message of messages) if (!this.#closed) this.#receive(message);
      const { quota } = this.options;
      if (quota && !this.#closed) this.#countAgainstQuota(quota, messages, chunk.length);
    } catch (error) {
      this.#fail(error);
    }
  };

  #receive(message: Buffer): void {
    if (this.#backlog) {
      this.#backlog.messages.push(message);
    } else if (this.#splitter.isCompressed(message)) {
      this.#backlog = { messages: [message], receiverResumed: new Condition() };
      this.#pauseFor('inflating');
      this.#deliverBacklog(this.#backlog).catch((error) => this.#fail(error));
    } else {
      this.sink.message(message);
    }
  }

  /** One chunk can hold many messages that each inflate to the limit, so each waits until the receiver is ready. */
  async #deliverBacklog(backlog: Backlog): Promise<void> {
    const { maxBytes, quota } = this.options;
    const options = { encoding: this.encoding, maxBytes, quota, signal: this.#closeSignal() };
    for (const message of backlog.messages) {
      while (this.#pauseReasons.has('receiver')) await backlog.receiverResumed.wait();
      const bytes = this.#splitter.isCompressed(message) ? await inflate(message, options) : message;
      if (this.#closed) return;
      this.sink.message(bytes);
      if (this.#closed) return;
      if (quota && bytes.length > NEVER_WAITS_BYTES && this.#isHeldByReceiver) {
        this.#inflated = grown(this.#inflated ?? quota.inflated.allocate(), bytes.length);
      }
    }
    this.#backlog = undefined;
    backlog.allocation?.release();
    if (quota) this.#reserveUnfinished(quota);
    this.#resumeFrom('inflating');
    if (backlog.onDelivered) this.afterLastMessage(backlog.onDelivered);
  }

  #countAgainstQuota(quota: Quota, messages: readonly Buffer[], chunkBytes: number): void {
    if (messages.length > 0) {
      const finished = this.#unfinished;
      this.#unfinished = undefined;
      if (this.#backlog) this.#backlog.allocation ??= finished;
      else if (finished) {
        if (this.#isHeldByReceiver)
          this.#delivered = grown(this.#delivered ?? quota.arriving.allocate(), finished.bytes);
        finished.release();
      }
    }
    if (!this.#backlog) this.#reserveUnfinished(quota);
    const slice = quota.timeSlicer.waitForSlice(chunkBytes);
    if (!slice) return;
    this.#pauseFor('time');
    void slice.then(() => this.#resumeFrom('time'));
  }

  /** Whether the message that was just delivered stays in memory for now. */
  get #isHeldByReceiver(): boolean {
    return this.options.keepsLast === true || this.#pauseReasons.has('receiver');
  }

  #reserveUnfinished({ arriving, buffered }: Quota): void {
    const bytes = this.#splitter.unfinishedBytes;
    if (bytes === 0 || this.#unfinished) return;
    if (bytes <= NEVER_WAITS_BYTES) {
      if (this.options.pausedBytes) this.#unfinished = buffered.take(bytes);
    } else if (arriving.fits(bytes)) {
      this.#unfinished = arriving.allocate(bytes);
    } else {
      const onReserved = (allocation: Allocation): void => {
        this.#unfinished = allocation;
        if (this.#closed) allocation.release();
        else this.#resumeFrom('memory');
      };
      arriving.takeWhenFree(bytes, this.#closeSignal()).then(onReserved, (error) => this.#fail(error));
      this.#pauseFor('memory');
    }
  }

  #closeSignal(): AbortSignal {
    this.#waiting ??= new AbortController();
    return this.#waiting.signal;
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
    if (this.#closed || [...this.#pauseReasons].every((reason) => reason === 'time')) return;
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

function grown(allocation: Allocation, bytes: number): Allocation {
  allocation.resize(allocation.bytes + bytes);
  return allocation;
}
