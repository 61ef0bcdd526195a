import pLimit from 'p-limit';
import { checkKey, type Implementation, implement, KeyedQueue, NO_VALUE, noop, wire } from '#core';
import { checkValue, type Entries } from './entries.js';
import { type OnRead, StateFile } from './file.js';
import { type Reservation, Reservations } from './reservations.js';
import { type Outcome, type Write, Writer } from './writer.js';

/** Serves one plugin's state to its processes. Any number of stores, in any processes, may share the file. */
export class StateStore {
  readonly #file: StateFile;
  readonly #reservations: Reservations;
  readonly #writer: Writer;
  /** Reads run one at a time, and each does its own I/O. So a flood of large replies cannot block the event loop. */
  readonly #reads = pLimit(1);
  readonly #writes = new Set<Promise<unknown>>();

  constructor(dir: string, plugin: string, onRead: OnRead = noop) {
    this.#file = new StateFile(dir, plugin, onRead);
    this.#reservations = new Reservations(this.#file);
    this.#writer = new Writer(this.#file, this.#reservations.isRequested);
    this.#reads(() => this.#file.removeStaleDrafts()).catch(noop);
  }

  /**
   * Creates the state service for one process. Its reads wait only for its own writes. Waiting for another process's
   * write could deadlock, since that write may be waiting for a key that is reserved for the reader's update.
   */
  newService(): Implementation {
    // A read sees the writes that were sent before it and none that were sent after it, even if the plugin did not
    // await them. It does not wait for writes to other keys, which may be waiting for the lock.
    const order = new KeyedQueue<'read' | 'write'>();
    let writesEnded: Promise<unknown> = Promise.resolve();
    return implement(wire.State, {
      get: async ({ key }, { signal }) => {
        const entries = await order.run(key, 'read', () => this.read(signal));
        return { value: entries.get(key) };
      },
      keys: async (_request, { signal }) => {
        await writesEnded;
        return { keys: [...(await this.read(signal)).keys()].sort() };
      },
      set: async ({ key, value }, { signal }) => {
        const write = { key: checkKey(key), value: checkValue(key, value), signal };
        const written = order.run(key, 'write', () => this.#set(write));
        writesEnded = Promise.allSettled([writesEnded, written]).then(noop);
        await this.#track(written);
        return {};
      },
      swap: ({ key, value, expected = NO_VALUE, reservation, reserveMs }, { signal }) => {
        const write = { key: checkKey(key), value: checkValue(key, value), expected, signal };
        return this.#track(this.#swap(write, reservation, reserveMs));
      },
    });
  }

  read(signal?: AbortSignal): Promise<Entries> {
    return this.#reads(() => {
      signal?.throwIfAborted();
      return this.#file.read();
    });
  }

  /** Resolves when all running operations have ended, and this store has no claim left in the folder. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#reservations.close(), this.#reads(noop), ...this.#writes]);
  }

  async #set(write: Write): Promise<void> {
    if ((await this.#writer.submit(write)).kind === 'written') return;
    await this.#writeAndRelease(write, await this.#reservations.acquire(write.key, write.signal));
  }

  async #swap(write: Write, token: string, reserveMs: number): Promise<Partial<wire.StateSwapResponse>> {
    const redeemed = this.#reservations.redeem(token, write.key);
    const first = await (redeemed ? this.#writeAndRelease(write, redeemed) : this.#writer.submit(write));
    if (first.kind === 'written') return { swapped: true };
    // Read the value again under a reservation. Only then is it sure to stay the same until the plugin's next attempt.
    const reservation = await this.#reservations.acquire(write.key, write.signal);
    const second = await this.#writer.submit({ ...write, hasReservation: true }).catch(async (error) => {
      await reservation.release();
      throw error;
    });
    if (second.kind === 'conflict') {
      return { current: second.current, reservation: await this.#reservations.issueToken(reservation, reserveMs) };
    }
    await reservation.release();
    return { swapped: true };
  }

  #writeAndRelease(write: Write, reservation: Reservation): Promise<Outcome> {
    return this.#writer.submit({ ...write, hasReservation: true }).finally(reservation.release);
  }

  #track<T>(write: Promise<T>): Promise<T> {
    this.#writes.add(write);
    return write.finally(() => this.#writes.delete(write));
  }
}
