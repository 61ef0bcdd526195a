import type { Logger } from 'pino';
import {
  checkPayload,
  copyPayload,
  type Implementation,
  implement,
  KeepAlive,
  MAX_EVENTS_PER_CALL,
  NO_VALUE,
  PluginError,
  type Quota,
  quote,
  readPayload,
  type Topic,
  type TopicEvent,
  wire,
} from '#core';
import type { PluginProfile } from '../../instance/profile.js';
import type { Emit } from '../report/events.js';
import { EventQueue, type PublishedEvent } from './queue.js';
import { type DropReporter, Subscriber, type SubscriberOptions } from './subscriber.js';

/** The application's subscription to a topic. While it is open, it keeps the process alive. */
export interface Subscription extends Disposable {
  /** How many events this subscription has lost. */
  readonly dropped: number;
  /** Ends the subscription, and drops the events that are still waiting. */
  close(): void;
}

const MAX_STARTUP_EVENTS = 10_000;

/** Carries events from their publishers to the queue of each subscriber. */
export class Bus {
  readonly #subscribers = new Set<Subscriber>();
  readonly #hostSubscribers = new Map<Subscriber, KeepAlive>();
  /** Plugins load in any order, and before the application can subscribe. So their first events are kept here. */
  #startupEvents: { queue: EventQueue; lost: Map<string, number> } | undefined;

  constructor(
    private readonly logger: Logger,
    private readonly emit: Emit,
    /** The topics whose events the host checks when a plugin publishes them. */
    private readonly checkedTopics: readonly Topic[],
  ) {
    const lost = new Map<string, number>();
    const queue = new EventQueue(MAX_STARTUP_EVENTS, ({ topic }) => lost.set(topic, (lost.get(topic) ?? 0) + 1));
    this.#startupEvents = { queue, lost };
  }

  /** The host has started, so new subscribers no longer get earlier events. */
  endStart(): void {
    this.#startupEvents = undefined;
  }

  publish(event: PublishedEvent): void {
    this.#startupEvents?.queue.push(event);
    for (const subscriber of this.#subscribers) if (subscriber.topics.has(event.topic)) subscriber.push(event);
  }

  /** The host service through which a plugin publishes. The host sets `source`, so a plugin cannot fake it. */
  serviceFor({ name, publishes }: PluginProfile, quota: Quota): Implementation {
    const accept = ({ topic, payload = NO_VALUE }: wire.Publication): PublishedEvent => {
      if (publishes.includes(topic)) return { topic, payload: copyPayload(topic, payload), source: name };
      const message = `the topic ${quote(topic)} is not one of the topics that the plugin publishes`;
      throw new PluginError('PERMISSION_DENIED', message);
    };
    return implement(wire.Events, {
      publish: async ({ events }, ctx) => {
        if (events.length > MAX_EVENTS_PER_CALL) {
          throw new PluginError('TOO_LARGE', `a call may have at most ${MAX_EVENTS_PER_CALL} events`);
        }
        const accepted = events.map(accept);
        for (const { topic, payload } of accepted) {
          const checked = this.checkedTopics.find((each) => each.name === topic);
          if (checked) await checkPayload(checked, payload, quota, ctx);
        }
        for (const event of accepted) this.publish(event);
        return {};
      },
    });
  }

  join(options: SubscriberOptions): Subscriber {
    const subscriber = new Subscriber(options, this.#report);
    this.#subscribers.add(subscriber);
    return subscriber;
  }

  setTopics(subscriber: Subscriber, topics: readonly string[]): void {
    const added = topics.filter((topic) => !subscriber.topics.has(topic));
    subscriber.topics = new Set(topics);
    if (this.#startupEvents && added.length > 0) {
      for (const [topic, count] of this.#startupEvents.lost) {
        if (added.includes(topic)) subscriber.recordDrop(topic, 'overflow', count);
      }
      for (const event of this.#startupEvents.queue.all()) if (added.includes(event.topic)) subscriber.push(event);
    }
    subscriber.flow();
  }

  leave(subscriber: Subscriber, graceMs: number): Promise<void> {
    this.#subscribers.delete(subscriber);
    this.#hostSubscribers.get(subscriber)?.dispose();
    this.#hostSubscribers.delete(subscriber);
    return subscriber.close(graceMs);
  }

  subscribe(
    topic: Topic,
    handler: (event: TopicEvent) => unknown,
    limits: Pick<SubscriberOptions, 'maxQueuedEvents' | 'stuckTimeoutMs'>,
  ): Subscription {
    const deliver = async ({ payload = NO_VALUE, source, dropped }: wire.DeliverRequest): Promise<unknown> =>
      handler({ topic: topic.name, payload: await readPayload(topic, payload), source: source || null, dropped });
    const onStuck = (problem: string): undefined => void this.logger.warn(`A subscription of the host ${problem}`);
    const subscriber = this.join({ ...limits, name: null, deliver, isReady: () => true, onStuck });
    const keepAlive = new KeepAlive();
    keepAlive.set(true);
    this.#hostSubscribers.set(subscriber, keepAlive);
    this.setTopics(subscriber, [topic.name]);
    const close = (): void => void this.leave(subscriber, 0);
    return {
      get dropped() {
        return subscriber.dropped;
      },
      close,
      [Symbol.dispose]: close,
    };
  }

  get hostIsBehind(): boolean {
    return [...this.#hostSubscribers.keys()].some(({ busy }) => busy);
  }

  /** Resolves when the host's own subscribers have no event left, or after `ms`. */
  async catchUp(ms: number): Promise<void> {
    await Promise.all([...this.#hostSubscribers.keys()].map((subscriber) => subscriber.catchUp(ms)));
  }

  /** Call this after the plugins have stopped. The host's own subscribers get `graceMs` to handle the last events. */
  async close(graceMs: number): Promise<void> {
    this.endStart();
    await Promise.all([...this.#subscribers].map((subscriber) => this.leave(subscriber, graceMs)));
  }

  readonly #report: DropReporter = (dropped, error) => {
    const { subscriber, topic, count, reason } = dropped;
    const why = {
      overflow: 'its queue was full. Raise maxQueuedEvents, or make its handler faster',
      failed: 'its handler failed',
      closed: 'it was closed',
    }[reason];
    const who = subscriber === null ? 'A subscription of the host' : `Plugin ${quote(subscriber)}`;
    const message = `${who} lost ${count} ${count === 1 ? 'event' : 'events'} of ${topic}, because ${why}.`;
    this.logger.warn({ plugin: subscriber ?? undefined, err: error }, message);
    this.emit('dropped', dropped);
  };
}
