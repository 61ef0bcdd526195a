import { DEFAULT_MAX_MESSAGE_BYTES } from '../protocol.js';
import { HandlerQueue } from './handler-queue.js';
import { HeapBudget, SHARED_HEAP_BYTES } from './heap-budget.js';
import { MemoryBudget } from './memory-budget.js';
import { ReplyForecast } from './reply-forecast.js';
import { TimeSlicer } from './time-slicer.js';

/** How much of its host a plugin may take up. */
export interface Limits {
  /**
   * The memory that its messages take once they are decoded, as the host estimates it: the result that is being
   * decoded, and the inputs of its open calls to the host. Default: half of the heap's limit, and at most 512 MiB.
   * Plugins that have the default share that half.
   */
  maxDecodedBytes?: number | undefined;
  /**
   * For each process, the bytes that are on their way: messages that it has not finished, and replies that it has
   * not read. Default: 256 MiB, or four times `maxMessageBytes` if that is more.
   */
  maxBufferedBytes?: number | undefined;
  /** For each process, the calls that it has open at the host. Default: 10,000. */
  maxOpenCalls?: number | undefined;
}

/** From this part of `maxBufferedBytes` on, in either direction, the plugin is slowed. Only the whole refuses. */
const SLOWING_SHARE = 1 / 4;
const MAX_OPEN_CALLS = 10_000;

/**
 * All that one process of a plugin costs its host. The heap and the event loop are shared with the plugin's other
 * processes. The buffers are not, so that a frozen process cannot hold up the rest of its pool.
 */
export class Quota {
  readonly timeSlicer: TimeSlicer;
  readonly decoded: MemoryBudget;
  readonly buffered: MemoryBudget;
  /** The part of `buffered` for messages that are unfinished, or wait to be decoded. */
  readonly arriving: MemoryBudget;
  /** The part of `buffered` for replies that the plugin has not read. */
  readonly unread: MemoryBudget;
  /** Results of handlers that wait for their turn to be encoded, at the size that is expected of them. */
  readonly unsent: MemoryBudget;
  readonly forecast: ReplyForecast;
  readonly handlers: HandlerQueue;
  readonly maxOpenCalls: number;
  /** Its calls to the host's services, and to every offer. */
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
    this.arriving = new MemoryBudget(maxBufferedBytes * SLOWING_SHARE, option, this.buffered);
    this.unread = new MemoryBudget(maxBufferedBytes * SLOWING_SHARE, option, this.buffered);
    this.unsent = new MemoryBudget(maxBufferedBytes * SLOWING_SHARE, option);
    this.forecast = new ReplyForecast(maxBufferedBytes * SLOWING_SHARE);
    this.handlers = new HandlerQueue(this, this.forecast);
    this.maxOpenCalls = maxOpenCalls;
  }

  /** Whether so many replies are unread that no further work should begin for the plugin. */
  get isBehind(): boolean {
    return !this.unread.fits(0);
  }

  /** Resolves when it is not behind. Rejects with `OVERLOADED` if that takes too long. */
  async caughtUp(signal?: AbortSignal): Promise<void> {
    while (this.isBehind) {
      await this.unread.takeWhenFree(0, signal);
      await this.timeSlicer.waitForSlice();
    }
  }
}
