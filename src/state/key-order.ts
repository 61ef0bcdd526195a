import { type Deferred, deferred, noop } from '#core';

type Kind = 'read' | 'write';

/** Consecutive operations of one kind on one key. They run concurrently. */
interface Group {
  readonly kind: Kind;
  readonly ready: Promise<void>;
  readonly ended: Deferred<void>;
  open: number;
}

/**
 * Orders the operations on each key. A read sees the writes that were sent before it and none that were sent after it,
 * even if the plugin did not await them. A read does not wait for writes to other keys, which may be waiting for the
 * lock.
 */
export class KeyOrder {
  readonly #latest = new Map<string, Group>();
  #writesEnded: Promise<void> = Promise.resolve();

  run<T>(key: string, kind: Kind, operation: () => Promise<T>): Promise<T> {
    const result = this.#runInGroup(key, kind, operation);
    if (kind === 'write') this.#writesEnded = Promise.allSettled([this.#writesEnded, result]).then(noop);
    return result;
  }

  /** Resolves when all writes received so far, to any key, have ended. */
  writesEnded(): Promise<void> {
    return this.#writesEnded;
  }

  async #runInGroup<T>(key: string, kind: Kind, operation: () => Promise<T>): Promise<T> {
    const latest = this.#latest.get(key);
    const ready = latest?.ended.promise ?? Promise.resolve();
    const group: Group = latest?.kind === kind ? latest : { kind, ready, ended: deferred(), open: 0 };
    this.#latest.set(key, group);
    group.open++;
    try {
      await group.ready;
      return await operation();
    } finally {
      if (--group.open === 0) {
        if (this.#latest.get(key) === group) this.#latest.delete(key);
        group.ended.resolve();
      }
    }
  }
}
