import { isSameValue, MAX_STATE_BYTES, PluginError, quote, sizeOf, type wire } from '#core';

const MAX_KEYS = 10_000;

export type Entries = ReadonlyMap<string, wire.Value>;

/** Validates a value from a plugin, and returns the copy to store. Undefined means a deletion. */
export function checkValue(key: string, value: wire.Value | undefined): wire.Value | undefined {
  if (!value?.json) return undefined;
  if (sizeOf(value) > MAX_STATE_BYTES) {
    throw new PluginError('TOO_LARGE', `a value may take at most ${MAX_STATE_BYTES} bytes`);
  }
  try {
    JSON.parse(value.json);
  } catch {
    throw new PluginError('INVALID_ARGUMENT', `the value for ${quote(key)} is not JSON`);
  }
  // A blob is a view of a larger buffer, and would keep that whole buffer in memory.
  return { json: value.json, blobs: value.blobs.map((blob) => Buffer.from(blob)) };
}

/** A copy of a plugin's entries, which can be changed within the limits. */
export class EntriesDraft {
  readonly entries: Map<string, wire.Value>;
  isChanged = false;
  #bytes = 0;

  constructor(original: Entries) {
    this.entries = new Map(original);
    for (const [key, value] of original) this.#bytes += bytesOf(key, value);
  }

  /** Only growth is rejected, so that a state which is over a limit can still be reduced. */
  set(key: string, value: wire.Value | undefined): void {
    const old = this.entries.get(key);
    if (isSameValue(old, value)) return;
    const growth = bytesOf(key, value) - bytesOf(key, old);
    if (!old && this.entries.size >= MAX_KEYS) {
      const message = `the state has ${this.entries.size} keys, and its limit is ${MAX_KEYS}. Delete some keys first`;
      throw new PluginError('TOO_LARGE', message);
    }
    if (growth > 0 && this.#bytes + growth > MAX_STATE_BYTES) {
      const message = `the state would take ${this.#bytes + growth} bytes, and its limit is ${MAX_STATE_BYTES}. Delete or shrink some values first`;
      throw new PluginError('TOO_LARGE', message);
    }
    if (value) this.entries.set(key, value);
    else this.entries.delete(key);
    this.#bytes += growth;
    this.isChanged = true;
  }
}

function bytesOf(key: string, value: wire.Value | undefined): number {
  return value ? Buffer.byteLength(key) + sizeOf(value) : 0;
}
