import { type Deferred, deferred } from '../async.js';
import type { PluginContext } from '../contract/context.js';
import { Events } from '../contract/services.gen.js';
import { MAX_EVENTS_PER_CALL, MAX_PAYLOAD_BYTES, type Topic, toPublication } from '../contract/topic.js';
import { hasCode, PluginError } from '../errors/plugin-error.js';
import type { Publication } from '../wire/messages.gen.js';
import { sizeOf } from '../wire/value.js';

const MAX_WAITING_BATCHES = 64;

interface Batch {
  readonly events: Publication[];
  bytes: number;
  /** Resolves with the error of each event that the host has not accepted. */
  readonly sent: Deferred<ReadonlyMap<Publication, unknown>>;
}

/** Sends a plugin's events to its host, one call at a time. That keeps the events in order on any transport. */
export class Publisher {
  /** The first batch is being sent, and the others are waiting. */
  readonly #batches: Batch[] = [];

  constructor(
    private readonly declared: readonly Topic[],
    private readonly host: PluginContext['host'],
  ) {}

  readonly publish: PluginContext['publish'] = async (topic, payload) => {
    const event = toPublication(topic, payload);
    if (!this.declared.some(({ name }) => name === topic.name)) {
      throw new PluginError('INVALID_CONFIG', `To publish to ${topic.name}, list it in the plugin's publishes.`);
    }
    const bytes = sizeOf(event.payload);
    const batch = this.#batchThatFits(bytes);
    batch.events.push(event);
    batch.bytes += bytes;
    if (this.#batches.length === 1) void this.#sendAll();
    const failures = await batch.sent.promise;
    if (failures.has(event)) throw failures.get(event);
  };

  #batchThatFits(bytes: number): Batch {
    const last = this.#batches.length > 1 ? this.#batches.at(-1) : undefined;
    if (last && last.events.length < MAX_EVENTS_PER_CALL && last.bytes + bytes <= MAX_PAYLOAD_BYTES) return last;
    if (this.#batches.length > MAX_WAITING_BATCHES) {
      throw new PluginError('OVERLOADED', 'Too many events are waiting to be sent to the host. Await each publish().');
    }
    const batch: Batch = { events: [], bytes: 0, sent: deferred() };
    this.#batches.push(batch);
    return batch;
  }

  async #sendAll(): Promise<void> {
    while (this.#batches[0]) {
      const batch = this.#batches[0];
      batch.sent.resolve(new Map(await this.#send(batch.events)));
      this.#batches.shift();
    }
  }

  async #send(events: Publication[]): Promise<(readonly [Publication, unknown])[]> {
    try {
      await this.host(Events).publish({ events });
      return [];
    } catch (cause) {
      // The host has queued none of the events. One that is not valid must not fail the others.
      if (hasCode(cause, 'INVALID_ARGUMENT') && events.length > 1) {
        const half = events.length >> 1;
        return [...(await this.#send(events.slice(0, half))), ...(await this.#send(events.slice(half)))];
      }
      const message = 'The host does not support events. Load the plugin with createHost().';
      const error = hasCode(cause, 'UNIMPLEMENTED') ? new PluginError('UNIMPLEMENTED', message) : cause;
      return events.map((event) => [event, error]);
    }
  }
}
