import { sizeOf, type wire } from '#core';

export interface PublishedEvent {
  readonly topic: string;
  readonly payload: wire.Value;
  readonly source: string | null;
}

const MAX_BYTES = 16 * 2 ** 20;

interface QueuedEvent {
  readonly event: PublishedEvent;
  readonly bytes: number;
  /** The event's position among the events of all publishers. */
  readonly serial: number;
}

/** The events of one publisher. */
class Lane {
  bytes = 0;
  #events: QueuedEvent[] = [];
  /** The index of the first event that is still queued. `Array.shift` would move every item of a long array. */
  #head = 0;

  get size(): number {
    return this.#events.length - this.#head;
  }

  get first(): QueuedEvent {
    return this.#events[this.#head] as QueuedEvent;
  }

  push(queued: QueuedEvent): void {
    this.#events.push(queued);
    this.bytes += queued.bytes;
  }

  shift(): QueuedEvent {
    const { first } = this;
    this.bytes -= first.bytes;
    this.#head++;
    if (this.#head > this.size) {
      this.#events = this.all();
      this.#head = 0;
    }
    return first;
  }

  all(): QueuedEvent[] {
    return this.#events.slice(this.#head);
  }
}

/**
 * A queue of events with limits on their number and size. When it is full, it drops the oldest event of the publisher
 * that has the most in the queue. So one plugin's flood does not push out the events of the others.
 */
export class EventQueue {
  size = 0;
  #bytes = 0;
  #lastSerial = 0;
  /** A lane is removed when it becomes empty. */
  readonly #lanes = new Map<PublishedEvent['source'], Lane>();

  constructor(
    private readonly maxEvents: number,
    private readonly onDrop: (event: PublishedEvent) => void,
  ) {}

  push(event: PublishedEvent): void {
    const lane = this.#lanes.get(event.source) ?? new Lane();
    const bytes = sizeOf(event.payload);
    this.#lanes.set(event.source, lane);
    lane.push({ event, bytes, serial: ++this.#lastSerial });
    this.size++;
    this.#bytes += bytes;
    while (this.size > this.maxEvents) this.onDrop(this.#takeFrom((each) => each.size));
    while (this.#bytes > MAX_BYTES) this.onDrop(this.#takeFrom((each) => each.bytes));
  }

  take(): PublishedEvent | undefined {
    return this.size === 0 ? undefined : this.#takeFrom(() => 0);
  }

  all(): PublishedEvent[] {
    const queued = [...this.#lanes.values()].flatMap((lane) => lane.all());
    return queued.sort((a, b) => a.serial - b.serial).map(({ event }) => event);
  }

  /** Takes the first event of the lane with the highest `measure`. If lanes tie, takes the oldest event. */
  #takeFrom(measure: (lane: Lane) => number): PublishedEvent {
    const lane = [...this.#lanes.values()].reduce((best, each) => {
      const lead = measure(each) - measure(best) || best.first.serial - each.first.serial;
      return lead > 0 ? each : best;
    });
    const { event, bytes } = lane.shift();
    if (lane.size === 0) this.#lanes.delete(event.source);
    this.size--;
    this.#bytes -= bytes;
    return event;
  }
}
