import { sizeOf, type wire } from '#core';

export interface Published {
  readonly topic: string;
  readonly payload: wire.Value;
  readonly source: string | null;
}

const MAX_BYTES = 16 * 2 ** 20;

interface Queued {
  readonly event: Published;
  readonly bytes: number;
  /** Its place among the events of all publishers. */
  readonly serial: number;
}

/** The events of one publisher. */
class Lane {
  bytes = 0;
  #events: Queued[] = [];
  /** Those before it are gone. Shifting a long array moves all of it. */
  #head = 0;

  get size(): number {
    return this.#events.length - this.#head;
  }

  get first(): Queued {
    return this.#events[this.#head] as Queued;
  }

  push(queued: Queued): void {
    this.#events.push(queued);
    this.bytes += queued.bytes;
  }

  shift(): Queued {
    const { first } = this;
    this.bytes -= first.bytes;
    if (++this.#head > this.size) [this.#events, this.#head] = [this.all(), 0];
    return first;
  }

  all(): Queued[] {
    return this.#events.slice(this.#head);
  }
}

/**
 * Events in order, up to a number and a size. To make room, it drops the oldest of the publisher that has the most in
 * it, so that one plugin's flood does not cost the others their events.
 */
export class EventQueue {
  size = 0;
  #bytes = 0;
  #lastSerial = 0;
  /** None is empty. */
  readonly #lanes = new Map<Published['source'], Lane>();

  constructor(
    private readonly maxEvents: number,
    private readonly onDrop: (event: Published) => void,
  ) {}

  push(event: Published): void {
    const lane = this.#lanes.get(event.source) ?? new Lane();
    const bytes = sizeOf(event.payload);
    this.#lanes.set(event.source, lane);
    lane.push({ event, bytes, serial: ++this.#lastSerial });
    this.size++;
    this.#bytes += bytes;
    while (this.size > this.maxEvents) this.onDrop(this.#takeFrom((each) => each.size));
    while (this.#bytes > MAX_BYTES) this.onDrop(this.#takeFrom((each) => each.bytes));
  }

  take(): Published | undefined {
    return this.size === 0 ? undefined : this.#takeFrom(() => 0);
  }

  all(): Published[] {
    const queued = [...this.#lanes.values()].flatMap((lane) => lane.all());
    return queued.sort((a, b) => a.serial - b.serial).map(({ event }) => event);
  }

  /** Takes the first event of the lane that measures most. Among equals, it takes the oldest. */
  #takeFrom(measure: (lane: Lane) => number): Published {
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
