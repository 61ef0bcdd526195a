import type { ConnInfo } from '../wire/messages.gen.js';

/** As in go-plugin. An id and its announcement travel on different connections, so either can come first. */
export const ANNOUNCEMENT_WAIT_MS = 5000;
/** The oldest are forgotten beyond this many, so a peer that never stops announcing cannot fill our memory. */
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

  /** Resolves with nothing if the id is not announced in time. */
  async find(id: number): Promise<ConnInfo | undefined> {
    return (
      this.#known.get(id) ??
      new Promise((resolve) => {
        const waiter = {
          id,
          settle: (announced?: ConnInfo): void => {
            clearTimeout(timer);
            this.#waiters.delete(waiter);
            resolve(announced);
          },
        };
        const timer = setTimeout(waiter.settle, ANNOUNCEMENT_WAIT_MS);
        this.#waiters.add(waiter);
      })
    );
  }

  /** The other side is gone, and whoever takes its place counts from 1 again. */
  forget(): void {
    this.#known.clear();
  }

  close(): void {
    this.forget();
    for (const waiter of this.#waiters) waiter.settle();
  }
}
