import { type Deferred, deferred } from '../async.js';

/**
 * A `concurrent` operation is one small call. The transport keeps small calls in order, so they need not wait for each
 * other. An `exclusive` operation is several calls, or one large call that a small call could overtake.
 */
type Mode = 'concurrent' | 'exclusive';

/** One exclusive operation, or concurrent operations that came one after the other. */
interface Group {
  readonly mode: Mode;
  readonly ready: Promise<void> | undefined;
  readonly ended: Deferred<void>;
  open: number;
}

/** Makes the operations on each key of a plugin's state reach the host in the order of their calls. */
export class StateQueue {
  readonly #latest = new Map<string, Group>();

  async run<T>(key: string, mode: Mode, operation: () => Promise<T>): Promise<T> {
    const latest = this.#latest.get(key);
    const canJoin = mode === 'concurrent' && latest?.mode === mode;
    const group: Group = canJoin ? latest : { mode, ready: latest?.ended.promise, ended: deferred(), open: 0 };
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
