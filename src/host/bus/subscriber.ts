import { settlesWithin, type wire } from '#core';
import type { Dropped } from '../events.js';
import { EventQueue, type Published } from './queue.js';

const DEFAULT_MAX_QUEUED_EVENTS = 1000;
const REPORT_INTERVAL_MS = 1000;
/** A handler in the host's process may never wait for anything, and may publish to itself. */
const EVENTS_PER_TURN = 100;

export interface SubscriberOptions {
  readonly name: string | null;
  readonly maxQueuedEvents: number | undefined;
  deliver(event: wire.DeliverRequest): Promise<unknown>;
  /** While it is not, events wait. `flow` says when to ask again. */
  isReady(): boolean;
}

/** `error` is that of the latest handler to fail. */
export type Report = (dropped: Dropped, error: unknown) => void;

/** One subscriber's queue. It gets an event when it has finished with the one before. */
export class Subscriber {
  topics: ReadonlySet<string> = new Set();
  dropped = 0;
  readonly #queue: EventQueue;
  #droppedSinceLast = 0;
  #flowing: Promise<void> | undefined;
  readonly #unreported = new Map<string, { dropped: Dropped; error: unknown }>();
  #reportTimer: NodeJS.Timeout | undefined;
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
    if (this.#queue.size > 0 && this.options.isReady()) this.#flowing ??= this.#deliverAll();
  }

  lose(topic: string, reason: Dropped['reason'], count = 1, error?: unknown): void {
    this.dropped += count;
    this.#droppedSinceLast += count;
    const key = `${reason} ${topic}`;
    const total = count + (this.#unreported.get(key)?.dropped.count ?? 0);
    this.#unreported.set(key, { dropped: { subscriber: this.options.name, topic, reason, count: total }, error });
    if (this.#closed && reason === 'failed') this.#reportNow();
    else this.#reportTimer ??= setTimeout(() => this.#reportAndWait());
  }

  async catchUp(ms: number): Promise<void> {
    if (this.#flowing) await settlesWithin(this.#flowing, ms);
  }

  /** What is still waiting after `graceMs` is dropped. */
  async close(graceMs: number): Promise<void> {
    if (graceMs > 0) await this.catchUp(graceMs);
    for (let event = this.#queue.take(); event; event = this.#queue.take()) this.lose(event.topic, 'closed');
    this.#closed = true;
    clearTimeout(this.#reportTimer);
    this.#reportNow();
  }

  async #deliverAll(): Promise<void> {
    for (let count = 0; ; count++) {
      // The first time too, so that no handler runs inside `publish`.
      if (count % EVENTS_PER_TURN === 0) await new Promise(setImmediate);
      const event = this.options.isReady() ? this.#queue.take() : undefined;
      if (!event) break;
      const dropped = Math.min(this.#droppedSinceLast, 2 ** 32 - 1);
      this.#droppedSinceLast = 0;
      await this.options.deliver({ ...event, source: event.source ?? '', dropped }).catch((error) => {
        this.#droppedSinceLast += dropped;
        this.lose(event.topic, 'failed', 1, error);
      });
    }
    this.#flowing = undefined;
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
