const LEAST_LIFE = 500;

/**
 * A Map for what comes and goes with every call. V8 links each table that a Map wears out to the next, so once one is
 * old, every call since survives the quick collections, which then take ten times as long. A fresh Map ends the chain.
 */
export class ChurnMap<Key, Value> {
  #map = new Map<Key, Value>();
  #setsLeft = LEAST_LIFE;

  get size(): number {
    return this.#map.size;
  }

  get(key: Key): Value | undefined {
    return this.#map.get(key);
  }

  set(key: Key, value: Value): void {
    if (--this.#setsLeft === 0) {
      this.#map = new Map(this.#map);
      this.#setsLeft = LEAST_LIFE + 4 * this.#map.size;
    }
    this.#map.set(key, value);
  }

  delete(key: Key): boolean {
    return this.#map.delete(key);
  }

  /** In the order of their arrival. The loop may delete, and must not set. */
  keys(): Iterable<Key> {
    return this.#map.keys();
  }

  takeAll(): Value[] {
    const values = [...this.#map.values()];
    this.#map.clear();
    return values;
  }
}
