import { getHeapStatistics } from 'node:v8';
import { onAbort } from '../async.js';
import type { MemoryBudget } from './memory-budget.js';
import { MAX_WAIT_MS, overloaded } from './memory-budget.js';
import type { ReplyForecast } from './reply-forecast.js';
import type { TimeSlicer } from './time-slicer.js';

/** A handler that takes longer may be waiting for something, even for the calls behind it. */
const PATIENCE_MS = 250;
/** The next handlers may take as much again, so those that have begun get well under half of what is free. */
const SHARE_OF_FREE_HEAP = 1 / 4;
const STUCK =
  "the host's memory has grown with this plugin's open calls, and none of them ends. Make fewer calls at once, or give the host a larger heap";

/** A call whose handler is about to begin. */
export interface QueuedCall {
  readonly path: string;
  /** Read only if the call has to wait. */
  readonly signal: AbortSignal;
  /** Set on admission. To be called once, when the handler has made its reply or has failed. */
  replied: (() => void) | undefined;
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
  /** With no error, the handler may begin. */
  leave(error?: unknown): void;
}

/**
 * Lets the handlers of one process's calls begin, in order, as there is room for their replies. A handler that has begun
 * cannot be held back: two thousand that each read a file would have it all in memory before one reply was counted.
 *
 * Handlers that only wait, as in a long poll, must not keep the room. So while the host's memory shows that they hold
 * little, their replies are no longer expected, and the number that may begin doubles.
 */
export class HandlerQueue {
  readonly #waiters = new Set<Waiter>();
  #isServing = false;
  /** Ticks in a row without a reply. */
  #quietTicks = 0;
  #hasReplied = false;
  /** Set while the first in line waits for the replies of others. */
  #wake: (() => void) | undefined;

  constructor(
    private readonly quota: ReplyCapacity,
    private readonly forecast: ReplyForecast,
  ) {}

  /** Returns a promise if the handler must not begin yet. It rejects with `OVERLOADED`, or with the signal's reason. */
  enter(call: QueuedCall): Promise<void> | undefined {
    if (!this.#isServing && this.#hasRoomFor(call)) return void this.#admit(call);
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
      if (!this.#isServing) void this.#serve();
    });
  }

  #hasRoomFor({ path }: QueuedCall): boolean {
    return !this.quota.isBehind && this.forecast.fits(path, 2 ** Math.max(0, this.#quietTicks - 1));
  }

  #admit(call: QueuedCall): void {
    const stopExpecting = this.forecast.expect(call.path);
    call.replied = () => {
      stopExpecting();
      this.#hasReplied = true;
      this.#wake?.();
    };
  }

  async #serve(): Promise<void> {
    this.#isServing = true;
    const ticks = this.#startTicking();
    for (const waiter of this.#waiters) {
      await this.quota.timeSlicer.waitForSlice(0);
      while (this.#waiters.has(waiter) && !this.#hasRoomFor(waiter.call)) await this.#nextChange();
      if (!this.#waiters.has(waiter)) continue;
      this.#admit(waiter.call);
      waiter.leave();
      // Its handler begins here, before any later call's.
      await undefined;
    }
    clearInterval(ticks);
    this.#quietTicks = 0;
    this.#isServing = false;
  }

  async #nextChange(): Promise<void> {
    if (this.quota.isBehind) return await this.quota.caughtUp().catch((error) => this.#refuseAll(error));
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    this.#wake = undefined;
  }

  #startTicking(): NodeJS.Timeout {
    const hasMemory = watchMemory(this.quota.buffered.limit);
    let stuckMs = 0;
    this.#hasReplied = false;
    return setInterval(() => {
      if (!this.#wake) return;
      const canForget = hasMemory();
      stuckMs = canForget || this.#hasReplied ? 0 : stuckMs + PATIENCE_MS;
      if (this.#hasReplied) this.#quietTicks = 0;
      else if (canForget) this.#quietTicks++;
      this.#hasReplied = false;
      if (canForget) this.forecast.forget();
      if (stuckMs >= MAX_WAIT_MS) this.#refuseAll(overloaded(STUCK));
      this.#wake();
    }, PATIENCE_MS);
  }

  #refuseAll(error: unknown): void {
    for (const waiter of this.#waiters) waiter.leave(error);
  }
}

/** Gives a test of whether the memory has grown by little since now. */
function watchMemory(maxGrowthBytes: number): () => boolean {
  const before = getHeapStatistics();
  const allowed = Math.min(maxGrowthBytes, (before.heap_size_limit - before.used_heap_size) * SHARE_OF_FREE_HEAP);
  return () => {
    const now = getHeapStatistics();
    return now.used_heap_size + now.external_memory - before.used_heap_size - before.external_memory < allowed;
  };
}
