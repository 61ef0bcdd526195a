import { noop } from '#core';

/** Work that is under way, for a `close()` to wait for. */
export class PendingWork {
  readonly #work = new Set<Promise<unknown>>();

  add<T>(work: Promise<T>): Promise<T> {
    const settled: Promise<unknown> = work.catch(noop).then(() => this.#work.delete(settled));
    this.#work.add(settled);
    return work;
  }

  /** Resolves when all has settled, that which is added meanwhile too. */
  async finished(): Promise<void> {
    while (this.#work.size > 0) await Promise.all(this.#work);
  }
}
