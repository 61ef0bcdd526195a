import { sizeOf, type wire } from '#core';

export interface Published {
  readonly topic: string;
  readonly payload: wire.Value;
  readonly source: string | null;
}

const MAX_BYTES = 16 * 2 ** 20;

/** Events in order, up to a number and a size. To make room, it drops the oldest. */
export class EventQueue {
  #events: { event: Published; bytes: number }[] = [];
  /** Those before it are gone. Shifting a long array moves all of it. */
  #head = 0;
  #bytes = 0;

  constructor(
    private readonly maxEvents: number,
    private readonly onDrop: (event: Published) => void,
  ) {}

  get size(): number {
    return this.#events.length - this.#head;
  }

  push(event: Published): void {
    const bytes = sizeOf(event.payload);
    this.#events.push({ event, bytes });
    this.#bytes += bytes;
    while (this.size > this.maxEvents || this.#bytes > MAX_BYTES) this.onDrop(this.take() as Published);
  }

  take(): Published | undefined {
    const first = this.#events[this.#head];
    if (!first) return undefined;
    this.#bytes -= first.bytes;
    if (++this.#head > this.size) [this.#events, this.#head] = [this.#events.slice(this.#head), 0];
    return first.event;
  }

  all(): Published[] {
    return this.#events.slice(this.#head).map(({ event }) => event);
  }
}
