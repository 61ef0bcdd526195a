import { clearTimeout, setTimeout } from 'node:timers';
import type { ConnInfo } from '../wire/messages.gen.js';

/** The same wait as in go-plugin. An id and its announcement use different connections, so either can arrive first. */
export const ANNOUNCEMENT_WAIT_MS = 5000;
/** Beyond this number the oldest announcements are dropped, so that a peer cannot fill our memory with them. */
const MAX_REMEMBERED = 10_000;
const MAX_ADDRESS_LENGTH = 512;

/** The servers that the other side has announced, by id. */
export class Announcements {
  readonly #known = new Map<number, ConnInfo>();
  readonly #waiters = new Set<{ id: number; settle(announced?: ConnInfo): void }>();

  add(announced: ConnInfo): void {
    if (announced.network.length + announced.address.length > MAX_ADDRESS_LENGTH) return;
    this.#known.set(announced.serviceId, announced);
    for (const oldest of this.#known.keys()) {
      if (this.#known.size <= MAX_REMEMBERED) break;
      this.#known.delete(oldest);
    }
    for (const waiter of this.#waiters) if (waiter.id === announced.serviceId) waiter.settle(announced);
  }

  /** Resolves with undefined if the id is not announced in time. */
  async find(id: number): Promise<ConnInfo | undefined> {
    const known = this.#known.get(id);
    if (known) return known;
    return new Promise((resolve) => {
      const settle = (announced?: ConnInfo): void => {
        clearTimeout(timer);
        this.#waiters.delete(waiter);
        resolve(announced);
      };
      const waiter = { id, settle };
      const timer = setTimeout(settle, ANNOUNCEMENT_WAIT_MS);
      this.#waiters.add(waiter);
    });
  }

  /** Call this when the peer has gone, because the next peer starts its ids at 1 again. */
  forget(): void {
    this.#known.clear();
  }

  close(): void {
    this.forget();
    for (const waiter of this.#waiters) waiter.settle();
  }
}
