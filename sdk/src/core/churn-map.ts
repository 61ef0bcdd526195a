const MIN_SETS_PER_MAP = 500;

/**
 * A Map for entries that are added and deleted with every call.
 *
 * When V8 rehashes a Map, it links the old table to the new one. Once one table is in the old generation, that chain
 * keeps every later entry alive through minor garbage collections, which then take ten times as long. Replacing the Map
 * from time to time breaks the chain.
 */
export class ChurnMap<Key, Value> {
  #map = new Map<Key, Value>();
  #setsLeft = MIN_SETS_PER_MAP;

  get size(): number {
    return this.#map.size;
  }

  get(key: Key): Value | undefined {
    return this.#map.get(key);
  }

  set(key: Key, value: Value): void {
    if (--this.#setsLeft === 0) {
      this.#map = new Map(this.#map);
      this.#setsLeft = MIN_SETS_PER_MAP + 4 * this.#map.size;
    }
    this.#map.set(key, value);
  }

  delete(key: Key): boolean {
    return this.#map.delete(key);
  }

  /** In insertion order. While you iterate, you may call `delete`, but not `set`. */
  keys(): Iterable<Key> {
    return this.#map.keys();
  }

  takeAll(): Value[] {
    const values = [...this.#map.values()];
    this.#map.clear();
    return values;
  }
}
