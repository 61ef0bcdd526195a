/** Counts by name. */
export class Tally {
  /** @type {Map<string, number>} */
  #counts = new Map();

  /** @param {string} name */
  add(name) {
    this.#counts.set(name, this.of(name) + 1);
  }

  /** @param {string} name */
  of(name) {
    return this.#counts.get(name) ?? 0;
  }

  get total() {
    return [...this.#counts.values()].reduce((sum, count) => sum + count, 0);
  }

  toString() {
    return [...this.#counts]
      .sort()
      .map(([name, count]) => `${name} ${count}`)
      .join(', ');
  }
}
