import { type Deferred, deferred } from './async.js';

/** Consecutive operations of one kind on one key. They run concurrently. */
interface Group {
  readonly kind: string;
  readonly ready: Promise<void> | undefined;
  readonly ended: Deferred<void>;
  open: number;
}

/**
 * Starts the operations on each key in the order of their calls. An operation waits for the earlier ones of another
 * kind. An `exclusive` operation waits for all earlier ones. Operations on different keys do not wait for each other.
 */
export class KeyedQueue<Kind extends string> {
  readonly #latest = new Map<string, Group>();

  async run<T>(key: string, kind: Kind | 'exclusive', operation: () => Promise<T>): Promise<T> {
    const latest = this.#latest.get(key);
    const canJoin = kind !== 'exclusive' && latest?.kind === kind;
    const group: Group = canJoin ? latest : { kind, ready: latest?.ended.promise, ended: deferred(), open: 0 };
    this.#latest.set(key, group);
    group.open++;
    try {
      if (group.ready) await group.ready;
      return await operation();
    } finally {
      if (--group.open === 0) {
        if (this.#latest.get(key) === group) this.#latest.delete(key);
        group.ended.resolve();
      }
    }
  }

  /** Resolves when the operations that have been called so far, on any key, have ended. */
  async ended(): Promise<void> {
    await Promise.all([...this.#latest.values()].map(({ ended }) => ended.promise));
  }
}
