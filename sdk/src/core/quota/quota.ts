import { DEFAULT_MAX_MESSAGE_BYTES } from '../protocol.js';
import { HandlerQueue } from './handler-queue.js';
import { HeapBudget, SHARED_HEAP_BYTES } from './heap-budget.js';
import { MemoryBudget } from './memory-budget.js';
import { ReplyForecast } from './reply-forecast.js';
import { TimeSlicer } from './time-slicer.js';

/** Limits on how much of the host's memory one plugin may use. */
export interface Limits {
  /**
   * The limit on the estimated memory of the plugin's decoded messages. It counts the result that the host is decoding,
   * and the inputs of the plugin's open calls to the host.
   *
   * Default: half of the heap limit, at most 512 MiB. All plugins that use the default share that half.
   */
  maxDecodedBytes?: number | undefined;
  /**
   * The limit on buffers, for each process of the plugin. It counts messages that the plugin has not finished sending,
   * and replies that it has not read.
   *
   * Default: 256 MiB, or four times `maxMessageBytes` if that is more.
   */
  maxBufferedBytes?: number | undefined;
  /** The limit on open calls to the host, for each process of the plugin. Default: 10,000. */
  maxOpenCalls?: number | undefined;
}

/** Backpressure begins at this share of `maxBufferedBytes`, in either direction. Calls fail only at the full limit. */
const BACKPRESSURE_SHARE = 1 / 4;
const MAX_OPEN_CALLS = 10_000;

/**
 * Tracks what one process of a plugin costs its host. The plugin's processes share the budgets for the heap and the
 * event loop. Each has its own buffer budget, so that a frozen process cannot block the rest of its pool.
 */
export class Quota {
  readonly timeSlicer: TimeSlicer;
  readonly decoded: MemoryBudget;
  readonly buffered: MemoryBudget;
  /** The part of `buffered` for messages that are unfinished, or wait to be decoded. */
  readonly arriving: MemoryBudget;
  /** The part of `buffered` for inflated messages. In `arriving`, their compressed forms could keep them out. */
  readonly inflated: MemoryBudget;
  /** The part of `buffered` for replies that the plugin has not read. */
  readonly unread: MemoryBudget;
  /** Results that are waiting for a time slice to be encoded in, counted at their expected size. */
  readonly awaitingEncode: MemoryBudget;
  readonly forecast: ReplyForecast;
  readonly handlers: HandlerQueue;
  readonly maxOpenCalls: number;
  /** The process's open calls to the host's services and broker offers. */
  openCalls = 0;

  /** `sibling` is the quota of another process of the same plugin. */
  constructor(options: { limits?: Limits | undefined; maxMessageBytes?: number | undefined }, sibling?: Quota) {
    const { limits = {}, maxMessageBytes = 0 } = options;
    const messageBytes = Math.max(maxMessageBytes, DEFAULT_MAX_MESSAGE_BYTES);
    const {
      maxDecodedBytes = Math.min(SHARED_HEAP_BYTES, 8 * messageBytes),
      maxBufferedBytes = 4 * messageBytes,
      maxOpenCalls = MAX_OPEN_CALLS,
    } = limits;
    const option = 'limits.maxBufferedBytes';
    this.timeSlicer = sibling?.timeSlicer ?? new TimeSlicer();
    this.decoded = sibling?.decoded ?? new HeapBudget(maxDecodedBytes, limits.maxDecodedBytes === undefined);
    this.buffered = new MemoryBudget(maxBufferedBytes, option);
    this.arriving = new MemoryBudget(maxBufferedBytes * BACKPRESSURE_SHARE, option, this.buffered);
    this.inflated = new MemoryBudget(maxBufferedBytes * BACKPRESSURE_SHARE, option, this.buffered);
    this.unread = new MemoryBudget(maxBufferedBytes * BACKPRESSURE_SHARE, option, this.buffered);
    this.awaitingEncode = new MemoryBudget(maxBufferedBytes * BACKPRESSURE_SHARE, option);
    this.forecast = new ReplyForecast(maxBufferedBytes * BACKPRESSURE_SHARE);
    this.handlers = new HandlerQueue(this, this.forecast);
    this.maxOpenCalls = maxOpenCalls;
  }

  /** Whether so many replies are unread that no further work should begin for the plugin. */
  get isBehind(): boolean {
    return !this.unread.fits(0);
  }

  /** Resolves when `isBehind` is false. Rejects with `OVERLOADED` if that takes too long. */
  async caughtUp(signal?: AbortSignal): Promise<void> {
    while (this.isBehind) {
      await this.unread.takeWhenFree(0, signal);
      await this.timeSlicer.waitForSlice();
    }
  }
}
