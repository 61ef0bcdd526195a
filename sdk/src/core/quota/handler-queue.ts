import { clearInterval, setInterval } from 'node:timers';
import { getHeapStatistics } from 'node:v8';
import { onAbort } from '../async.js';
import { MAX_WAIT_MS, type MemoryBudget, overloaded } from './memory-budget.js';
import type { ReplyForecast } from './reply-forecast.js';
import type { TimeSlicer } from './time-slicer.js';

/** How often a blocked queue is checked. A slower handler may be waiting, perhaps for a call in this queue. */
const TICK_MS = 250;
/** The next handlers may use as much memory again, so the running handlers get well under half of the free heap. */
const SHARE_OF_FREE_HEAP = 1 / 4;
const STUCK_MESSAGE =
  "this plugin's open calls have increased the host's memory use, and none of the calls is finishing. " +
  'Make fewer calls at once, or give the host a larger heap';

/** A call whose handler is about to begin. */
export interface QueuedCall {
  readonly path: string;
  /** Read only if the call has to wait, because creating a signal is costly. */
  readonly signal: AbortSignal;
  /** Set by the queue on admission. Call it once, when the handler has replied or failed. */
  onReplied: (() => void) | undefined;
}

/** The part of a `Quota` that the queue consults. */
interface ReplyCapacity {
  readonly timeSlicer: TimeSlicer;
  readonly buffered: MemoryBudget;
  readonly isBehind: boolean;
  caughtUp(): Promise<void>;
}

interface Waiter {
  readonly call: QueuedCall;
  /** Removes the call from the queue. Without an error, its handler may start. */
  leave(error?: unknown): void;
}

/**
 * Starts the handlers of one process's calls in order, as long as their expected replies fit in the quota. The limit
 * must apply before a handler starts, because a running handler cannot be paused. For example, two thousand handlers
 * that each read a file would hold all the files in memory before the first reply was counted.
 *
 * Handlers that only wait, as in a long poll, must not block the queue. So while the host's memory barely grows, their
 * replies stop being counted, and the number of handlers that may start doubles at each tick.
 */
export class HandlerQueue {
  readonly #waiters = new Set<Waiter>();
  #isProcessing = false;
  /** Ticks in a row without a reply. */
  #quietTicks = 0;
  #hasReplied = false;
  /** Set while the first call in the queue waits for other calls to reply. */
  #wake: (() => void) | undefined;

  constructor(
    private readonly quota: ReplyCapacity,
    private readonly forecast: ReplyForecast,
  ) {}

  /** Returns a promise if the handler must not begin yet. It rejects with `OVERLOADED`, or with the signal's reason. */
  enter(call: QueuedCall): Promise<void> | undefined {
    if (!this.#isProcessing && this.#canAdmit(call)) {
      this.#admit(call);
      return undefined;
    }
    return new Promise((resolve, reject) => {
      const { signal } = call;
      signal.throwIfAborted();
      const leave = (error?: unknown): void => {
        this.#waiters.delete(waiter);
        stopListening();
        if (error === undefined) resolve();
        else reject(error);
        this.#wake?.();
      };
      const waiter = { call, leave };
      const stopListening = onAbort(signal, () => leave(signal.reason));
      this.#waiters.add(waiter);
      if (!this.#isProcessing) void this.#processQueue();
    });
  }

  #canAdmit({ path }: QueuedCall): boolean {
    return !this.quota.isBehind && this.forecast.fits(path, 2 ** Math.max(0, this.#quietTicks - 1));
  }

  #admit(call: QueuedCall): void {
    const removePending = this.forecast.addPending(call.path);
    call.onReplied = () => {
      removePending();
      this.#hasReplied = true;
      this.#wake?.();
    };
  }

  async #processQueue(): Promise<void> {
    this.#isProcessing = true;
    const ticks = this.#startTicking();
    for (const waiter of this.#waiters) {
      await this.quota.timeSlicer.waitForSlice(0);
      while (this.#waiters.has(waiter) && !this.#canAdmit(waiter.call)) await this.#nextChange();
      if (!this.#waiters.has(waiter)) continue;
      this.#admit(waiter.call);
      waiter.leave();
      // Yields, so that this call's handler starts before the handler of any later call.
      await undefined;
    }
    clearInterval(ticks);
    this.#quietTicks = 0;
    this.#isProcessing = false;
  }

  async #nextChange(): Promise<void> {
    if (this.quota.isBehind) return await this.quota.caughtUp().catch((error) => this.#rejectAll(error));
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    this.#wake = undefined;
  }

  #startTicking(): NodeJS.Timeout {
    const isGrowthSmall = watchMemory(this.quota.buffered.limit);
    let stuckMs = 0;
    this.#hasReplied = false;
    return setInterval(() => {
      if (!this.#wake) return;
      const hasSpareMemory = isGrowthSmall();
      stuckMs = hasSpareMemory || this.#hasReplied ? 0 : stuckMs + TICK_MS;
      if (this.#hasReplied) this.#quietTicks = 0;
      else if (hasSpareMemory) this.#quietTicks++;
      this.#hasReplied = false;
      if (hasSpareMemory) this.forecast.clearPending();
      if (stuckMs >= MAX_WAIT_MS) this.#rejectAll(overloaded(STUCK_MESSAGE));
      this.#wake();
    }, TICK_MS);
  }

  #rejectAll(error: unknown): void {
    for (const waiter of this.#waiters) waiter.leave(error);
  }
}

/** Returns a function that tells whether the memory use has grown only a little since this call. */
function watchMemory(maxGrowthBytes: number): () => boolean {
  const before = getHeapStatistics();
  const allowed = Math.min(maxGrowthBytes, (before.heap_size_limit - before.used_heap_size) * SHARE_OF_FREE_HEAP);
  return () => {
    const now = getHeapStatistics();
    return now.used_heap_size + now.external_memory - before.used_heap_size - before.external_memory < allowed;
  };
}
