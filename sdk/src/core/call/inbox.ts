import { type Deferred, deferred, noop } from '../async.js';

export interface InboxOptions<T> {
  /** `push` returns false once the total weight of the queued items reaches this limit. */
  limit?: number;
  weigh?: (item: T) => number;
  /** Called when a full inbox drops below its limit. */
  onDrain?: () => void;
}

const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** An async queue with backpressure: a producer pushes items, and a reader iterates over them. */
export class Inbox<T> implements AsyncIterableIterator<T> {
  #items: T[] = [];
  #weight = 0;
  readonly #waitingReaders: Deferred<IteratorResult<T>>[] = [];
  #state: { name: 'open' } | { name: 'ended' } | { name: 'failed'; error: unknown } = { name: 'open' };
  readonly #limit: number;
  readonly #weigh: (item: T) => number;
  readonly #onDrain: () => void;

  constructor({ limit = Number.POSITIVE_INFINITY, weigh = () => 1, onDrain = noop }: InboxOptions<T> = {}) {
    this.#limit = limit;
    this.#weigh = weigh;
    this.#onDrain = onDrain;
  }

  /** Buffers up to 1 MiB of encoded messages. Each message has an overhead, so empty messages count too. */
  static ofMessages(onDrain: () => void): Inbox<Buffer> {
    return new Inbox<Buffer>({ limit: 2 ** 20, weigh: (message) => message.length + 128, onDrain });
  }

  get full(): boolean {
    return this.#weight >= this.#limit;
  }

  /** Returns false if the producer should wait for `onDrain`. An item pushed after the end is dropped. */
  push(item: T): boolean {
    if (this.#state.name !== 'open') return true;
    const reader = this.#waitingReaders.shift();
    if (reader) {
      reader.resolve({ done: false, value: item });
      return true;
    }
    this.#items.push(item);
    this.#weight += this.#weigh(item);
    return !this.full;
  }

  /** The reader gets the waiting items, and then the end. */
  end(): void {
    if (this.#state.name !== 'open') return;
    this.#state = { name: 'ended' };
    for (const reader of this.#waitingReaders.splice(0)) reader.resolve(DONE);
  }

  /** The reader gets the waiting items, and then the error, once. */
  fail(error: unknown): void {
    if (this.#state.name !== 'open') return;
    const reader = this.#waitingReaders.shift();
    this.end();
    if (reader) reader.reject(error);
    else this.#state = { name: 'failed', error };
  }

  /** Drops the queued items and fails the reader, even after `end()`. A partial stream must not look complete. */
  abort(error: unknown): void {
    if (this.#state.name === 'ended' && this.#items.length > 0) this.#state = { name: 'open' };
    this.#discard();
    this.fail(error);
  }

  next(): Promise<IteratorResult<T>> {
    if (this.#items.length > 0) return Promise.resolve({ done: false, value: this.#take() });
    const state = this.#state;
    if (state.name === 'open') {
      const reader = deferred<IteratorResult<T>>();
      this.#waitingReaders.push(reader);
      return reader.promise;
    }
    this.#state = { name: 'ended' };
    return state.name === 'failed' ? Promise.reject(state.error) : Promise.resolve(DONE);
  }

  async return(): Promise<IteratorResult<T>> {
    this.end();
    this.#state = { name: 'ended' };
    this.#discard();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #take(): T {
    const item = this.#items.shift() as T;
    this.#reduceWeightTo(this.#weight - this.#weigh(item));
    return item;
  }

  #discard(): void {
    this.#items = [];
    this.#reduceWeightTo(0);
  }

  #reduceWeightTo(weight: number): void {
    const wasFull = this.full;
    this.#weight = weight;
    if (wasFull && !this.full) this.#onDrain();
  }
}
