import { createHash } from 'node:crypto';

/** Repeatable choices. Each actor has its own, so that what it chooses does not depend on the others' timing. */
export class Random {
  #state;

  /**
   * @param {number} seed
   * @param {string} actor
   */
  constructor(seed, actor) {
    this.#state = createHash('sha256').update(`${seed} ${actor}`).digest().readUInt32BE();
  }

  /**
   * A whole number from 0 up to, but not including, `limit`.
   * @param {number} limit
   */
  below(limit) {
    // A linear congruential step. Only its high bits are good, and scaling uses those.
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.#state / 2 ** 32) * limit);
  }

  /** @param {number} n */
  oneIn(n) {
    return this.below(n) === 0;
  }

  /** @type {<T>(items: readonly T[]) => T} */
  pick(items) {
    return /** @type {(typeof items)[number]} */ (items[this.below(items.length)]);
  }

  /** @type {<T>(items: readonly T[]) => T[]} */
  shuffled(items) {
    const left = [...items];
    return items.flatMap(() => left.splice(this.below(left.length), 1));
  }
}
