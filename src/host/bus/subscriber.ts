import { outsideRequest, setStallSafeTimeout, settlesWithin, TimeSlicer, type wire } from '#core';
import type { Dropped } from '../report/events.js';
import { EventQueue, type Published } from './queue.js';

const DEFAULT_MAX_QUEUED_EVENTS = 1000;
const REPORT_INTERVAL_MS = 1000;

export interface SubscriberOptions {
  readonly name: string | null;
  readonly maxQueuedEvents: number | undefined;
  deliver(event: wire.DeliverRequest, options: { signal: AbortSignal }): Promise<unknown>;
  /** While it is not, events wait. `flow` says when to ask again. */
  isReady(): boolean;
  /** How long the handler may take over one event before `onStuck` is called. */
  readonly stuckTimeoutMs: number;
  /** `problem` completes a sentence about the subscriber. Returns what to call if the handler does finish. */
  onStuck(problem: string): (() => void) | undefined;
}

/** `error` is that of the latest handler to fail. */
export type Report = (dropped: Dropped, error: unknown) => void;

/** One subscriber's queue. It gets an event when it has finished with the one before. */
export class Subscriber {
  topics: ReadonlySet<string> = new Set();
  dropped = 0;
  readonly #queue: EventQueue;
  /** A handler in the host's process may never wait for anything, and may publish to itself. */
  readonly #timeSlicer = new TimeSlicer();
  #droppedSinceLast = 0;
  #flowing: Promise<void> | undefined;
  readonly #unreported = new Map<string, { dropped: Dropped; error: unknown }>();
  #reportTimer: NodeJS.Timeout | undefined;
  #stopTiming: (() => void) | undefined;
  /** Of the handler that is running. */
  #handling: { isStuck: boolean; isOutdated: boolean } | undefined;
  #giveUp = new AbortController();
  #closed = false;

  constructor(
    private readonly options: SubscriberOptions,
    private readonly report: Report,
  ) {
    const limit = options.maxQueuedEvents ?? DEFAULT_MAX_QUEUED_EVENTS;
    this.#queue = new EventQueue(limit, ({ topic }) => this.lose(topic, 'overflow'));
  }

  get busy(): boolean {
    return this.#flowing !== undefined;
  }

  push(event: Published): void {
    this.#queue.push(event);
    this.flow();
  }

  flow(): void {
    if (this.#queue.size > 0 && this.options.isReady()) this.#flowing ??= outsideRequest(() => this.#deliverAll());
  }

  lose(topic: string, reason: Dropped['reason'], count = 1, error?: unknown): void {
    this.dropped += count;
    this.#droppedSinceLast += count;
    const key = `${reason} ${topic}`;
    const total = count + (this.#unreported.get(key)?.dropped.count ?? 0);
    this.#unreported.set(key, { dropped: { subscriber: this.options.name, topic, reason, count: total }, error });
    if (this.#closed && reason === 'failed') this.#reportNow();
    else this.#reportTimer ??= outsideRequest(() => setTimeout(() => this.#reportAndWait()));
  }

  /** A new version has taken over. Its events do not wait for a handler of the old one that is stuck, or gets so. */
  outdate(): void {
    if (!this.#handling) return;
    this.#handling.isOutdated = true;
    if (this.#handling.isStuck) this.#abandon();
  }

  async catchUp(ms: number): Promise<void> {
    if (this.#flowing) await settlesWithin(this.#flowing, ms);
  }

  /** What is still waiting after `graceMs` is dropped. */
  async close(graceMs: number): Promise<void> {
    if (graceMs > 0) await this.catchUp(graceMs);
    for (let event = this.#queue.take(); event; event = this.#queue.take()) this.lose(event.topic, 'closed');
    this.#closed = true;
    this.#stopTiming?.();
    clearTimeout(this.#reportTimer);
    this.#reportNow();
  }

  async #deliverAll(): Promise<void> {
    // So that no handler runs inside `publish`.
    await new Promise(setImmediate);
    for (;;) {
      await this.#timeSlicer.waitForSlice();
      const event = this.options.isReady() ? this.#queue.take() : undefined;
      if (!event) break;
      const dropped = Math.min(this.#droppedSinceLast, 2 ** 32 - 1);
      this.#droppedSinceLast = 0;
      this.#time(event);
      const { signal } = this.#giveUp;
      await this.options.deliver({ ...event, source: event.source ?? '', dropped }, { signal }).catch((error) => {
        this.#droppedSinceLast += dropped;
        this.lose(event.topic, 'failed', 1, error);
      });
      this.#stopTiming?.();
      this.#handling = undefined;
    }
    this.#flowing = undefined;
  }

  /** A handler that never ends would stop the events for good. It is not passed over, which would break their order. */
  #time({ topic }: Published): void {
    const { stuckTimeoutMs, onStuck } = this.options;
    const handling = { isStuck: false, isOutdated: false };
    this.#handling = handling;
    this.#stopTiming = setStallSafeTimeout(() => {
      handling.isStuck = true;
      if (handling.isOutdated) return this.#abandon();
      this.#stopTiming = onStuck(
        `has not finished with an event of ${topic} after ${stuckTimeoutMs} ms, and its later events wait. ` +
          'Make its handler end, or raise health.timeoutMs if it needs longer.',
      );
    }, stuckTimeoutMs);
  }

  #abandon(): void {
    this.#giveUp.abort(new Error('its handler had not ended in time, and the plugin was reloaded'));
    this.#giveUp = new AbortController();
  }

  #reportAndWait(): void {
    const any = this.#unreported.size > 0;
    this.#reportTimer = any ? setTimeout(() => this.#reportAndWait(), REPORT_INTERVAL_MS) : undefined;
    this.#reportNow();
  }

  #reportNow(): void {
    const reports = [...this.#unreported.values()];
    this.#unreported.clear();
    for (const { dropped, error } of reports) this.report(dropped, error);
  }
}
