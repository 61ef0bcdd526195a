import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { outsideRequest, setStallSafeTimeout, settlesWithin, TimeSlicer, type wire } from '#core';
import type { Dropped } from '../report/events.js';
import { EventQueue, type PublishedEvent } from './queue.js';

const DEFAULT_MAX_QUEUED_EVENTS = 1000;
const REPORT_INTERVAL_MS = 1000;

export interface SubscriberOptions {
  readonly name: string | null;
  readonly maxQueuedEvents: number | undefined;
  deliver(event: wire.DeliverRequest, options: { signal: AbortSignal }): Promise<unknown>;
  /** While this is false, events wait. Call `flow` when it may have become true. */
  isReady(): boolean;
  /** How long the handler may take for one event before `onStuck` is called. */
  readonly stuckTimeoutMs: number;
  /** `problem` continues a sentence about the subscriber. Returns a callback for when the handler finishes. */
  onStuck(problem: string): (() => void) | undefined;
}

/** `error` comes from the handler that failed most recently. */
export type DropReporter = (dropped: Dropped, error: unknown) => void;

/** One subscriber's queue. The subscriber gets the next event only after it has handled the previous one. */
export class Subscriber {
  topics: ReadonlySet<string> = new Set();
  dropped = 0;
  readonly #queue: EventQueue;
  /** Keeps the event loop running, since a handler in the host's process may never await, and may publish to itself. */
  readonly #timeSlicer = new TimeSlicer();
  #droppedSinceLast = 0;
  #delivering: Promise<void> | undefined;
  readonly #unreported = new Map<string, { dropped: Dropped; error: unknown }>();
  #reportTimer: NodeJS.Timeout | undefined;
  #cancelStuckTimer: (() => void) | undefined;
  /** The state of the handler that is running. */
  #handling: { isStuck: boolean; isOutdated: boolean } | undefined;
  #abortController = new AbortController();
  #closed = false;

  constructor(
    private readonly options: SubscriberOptions,
    private readonly report: DropReporter,
  ) {
    const limit = options.maxQueuedEvents ?? DEFAULT_MAX_QUEUED_EVENTS;
    this.#queue = new EventQueue(limit, ({ topic }) => this.recordDrop(topic, 'overflow'));
  }

  get busy(): boolean {
    return this.#delivering !== undefined;
  }

  push(event: PublishedEvent): void {
    this.#queue.push(event);
    this.flow();
  }

  /** Starts delivering the queued events, if the subscriber is ready. */
  flow(): void {
    if (this.#queue.size > 0 && this.options.isReady()) this.#delivering ??= outsideRequest(() => this.#deliverAll());
  }

  recordDrop(topic: string, reason: Dropped['reason'], count = 1, error?: unknown): void {
    this.dropped += count;
    this.#droppedSinceLast += count;
    const key = `${reason} ${topic}`;
    const total = count + (this.#unreported.get(key)?.dropped.count ?? 0);
    this.#unreported.set(key, { dropped: { subscriber: this.options.name, topic, reason, count: total }, error });
    if (this.#closed && reason === 'failed') this.#reportNow();
    else this.#reportTimer ??= outsideRequest(() => setTimeout(() => this.#reportAndWait()));
  }

  /** After a reload, the new version does not wait for a handler of the old version that is stuck, now or later. */
  outdate(): void {
    if (!this.#handling) return;
    this.#handling.isOutdated = true;
    if (this.#handling.isStuck) this.#abandon();
  }

  async catchUp(ms: number): Promise<void> {
    if (this.#delivering) await settlesWithin(this.#delivering, ms);
  }

  /** Events that are still waiting after `graceMs` are dropped. */
  async close(graceMs: number): Promise<void> {
    if (graceMs > 0) await this.catchUp(graceMs);
    for (let event = this.#queue.take(); event; event = this.#queue.take()) this.recordDrop(event.topic, 'closed');
    this.#closed = true;
    this.#cancelStuckTimer?.();
    clearTimeout(this.#reportTimer);
    this.#reportNow();
  }

  async #deliverAll(): Promise<void> {
    // Yield first, so that no handler runs inside `publish`.
    await new Promise(setImmediate);
    for (;;) {
      await this.#timeSlicer.waitForSlice();
      const event = this.options.isReady() ? this.#queue.take() : undefined;
      if (!event) break;
      const dropped = Math.min(this.#droppedSinceLast, 2 ** 32 - 1);
      this.#droppedSinceLast = 0;
      this.#startStuckTimer(event);
      const { signal } = this.#abortController;
      await this.options.deliver({ ...event, source: event.source ?? '', dropped }, { signal }).catch((error) => {
        this.#droppedSinceLast += dropped;
        this.recordDrop(event.topic, 'failed', 1, error);
      });
      this.#cancelStuckTimer?.();
      this.#handling = undefined;
    }
    this.#delivering = undefined;
  }

  /** Reports a handler that does not finish, since it blocks all later events. Skipping it would break their order. */
  #startStuckTimer({ topic }: PublishedEvent): void {
    const { stuckTimeoutMs, onStuck } = this.options;
    const handling = { isStuck: false, isOutdated: false };
    this.#handling = handling;
    this.#cancelStuckTimer = setStallSafeTimeout(() => {
      handling.isStuck = true;
      if (handling.isOutdated) return this.#abandon();
      this.#cancelStuckTimer = onStuck(
        `has not finished with an event of ${topic} after ${stuckTimeoutMs} ms. Its later events are waiting. ` +
          'Make sure that the handler returns. If the handler needs more time, raise health.timeoutMs.',
      );
    }, stuckTimeoutMs);
  }

  #abandon(): void {
    this.#abortController.abort(new Error('its handler had not ended in time, and the plugin was reloaded'));
    this.#abortController = new AbortController();
  }

  #reportAndWait(): void {
    const hasUnreported = this.#unreported.size > 0;
    this.#reportTimer = hasUnreported ? setTimeout(() => this.#reportAndWait(), REPORT_INTERVAL_MS) : undefined;
    this.#reportNow();
  }

  #reportNow(): void {
    const reports = [...this.#unreported.values()];
    this.#unreported.clear();
    for (const { dropped, error } of reports) this.report(dropped, error);
  }
}
