import { type Deferred, deferred, noop } from '../async.js';

export interface InboxOptions<T> {
  /** `push` returns false once the waiting items weigh this much. */
  limit?: number;
  weigh?: (item: T) => number;
  /** Called when a full inbox has room again. */
  onDrain?: () => void;
}

const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** A queue that one side pushes into and the other iterates, with a limit that tells the pusher when to wait. */
export class Inbox<T> implements AsyncIterableIterator<T> {
  #items: T[] = [];
  #weight = 0;
  readonly #takers: Deferred<IteratorResult<T>>[] = [];
  #state: { name: 'open' } | { name: 'ended' } | { name: 'failed'; error: unknown } = { name: 'open' };
  readonly #limit: number;
  readonly #weigh: (item: T) => number;
  readonly #onDrain: () => void;

  constructor({ limit = Number.POSITIVE_INFINITY, weigh = () => 1, onDrain = noop }: InboxOptions<T> = {}) {
    this.#limit = limit;
    this.#weigh = weigh;
    this.#onDrain = onDrain;
  }

  /** An inbox of encoded messages that reads up to 1 MiB ahead. Even an empty message takes some memory. */
  static ofMessages(onDrain: () => void): Inbox<Buffer> {
    return new Inbox<Buffer>({ limit: 2 ** 20, weigh: (message) => message.length + 128, onDrain });
  }

  get full(): boolean {
    return this.#weight >= this.#limit;
  }

  /** Returns whether there is room for more. An item pushed after the end is dropped. */
  push(item: T): boolean {
    if (this.#state.name !== 'open') return true;
    const apiName = this.#takers.shift();
    if (apiName) {
      apiName.resolve({ done: false, value: item });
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
    for (const apiName of this.#takers.splice(0)) apiName.resolve(DONE);
  }

  /** The reader gets the waiting items, and then the error, once. */
  fail(error: unknown): void {
    if (this.#state.name !== 'open') return;
    const apiName = this.#takers.shift();
    this.end();
    if (apiName) apiName.reject(error);
    else this.#state = { name: 'failed', error };
  }

  /** The reader gets the error next, even if the end had come: it must not take what it has for the whole. */
  abort(error: unknown): void {
    if (this.#state.name === 'ended' && this.#items.length > 0) this.#state = { name: 'open' };
    this.#discard();
    this.fail(error);
  }

  next(): Promise<IteratorResult<T>> {
    if (this.#items.length > 0) return Promise.resolve({ done: false, value: this.#take() });
    const state = this.#state;
    if (state.name === 'open') {
      const apiName = deferred<IteratorResult<T>>();
      this.#takers.push(apiName);
      return apiName.promise;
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
    this.#lighten(this.#weight - this.#weigh(item));
    return item;
  }

  #discard(): void {
    this.#items = [];
    this.#lighten(0);
  }

  #lighten(weight: number): void {
    const wasFull = this.full;
    this.#weight = weight;
    if (wasFull && !this.full) this.#onDrain();
  }
}
