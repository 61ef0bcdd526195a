import { type Deferred, deferred, isSameValue, NO_VALUE, sizeOf, type wire } from '#core';
import type { EntriesDraft } from './entries.js';
import type { StateFile } from './file.js';

/** A batch is applied and answered synchronously, so these limits bound the event loop's delay. */
const MAX_BATCH = { writes: 500, bytes: 4 * 2 ** 20 };

export interface Write {
  readonly key: string;
  /** Undefined deletes the key. */
  readonly value: wire.Value | undefined;
  /** If given, the key must have this value. */
  readonly expected?: wire.Value;
  /** True if this write holds the key's reservation. */
  readonly hasReservation?: boolean;
  readonly signal: AbortSignal;
}

/** Only `written` has changed anything. `reserved` means that the key is reserved for another write. */
export type Outcome = { kind: 'written' | 'reserved' } | { kind: 'conflict'; current: wire.Value | undefined };

type Result = Outcome | { kind: 'refused'; error: unknown };

interface Waiting {
  readonly write: Write;
  readonly answer: Deferred<Outcome>;
}

/** Applies writes in the order of their arrival. Waiting writes are batched, to share one lock and one flush. */
export class Writer {
  readonly #waiting: Waiting[] = [];
  #isBusy = false;

  constructor(
    private readonly file: StateFile,
    /** Whether a write in this process holds the key's reservation, or waits for it. */
    private readonly isRequestedHere: (key: string) => boolean,
  ) {}

  submit(write: Write): Promise<Outcome> {
    const answer = deferred<Outcome>();
    this.#waiting.push({ write, answer });
    if (!this.#isBusy) void this.#drain();
    return answer.promise;
  }

  async #drain(): Promise<void> {
    this.#isBusy = true;
    while (this.#waiting.length > 0) await this.#commit();
    this.#isBusy = false;
  }

  async #commit(): Promise<void> {
    let batch: Waiting[] | undefined;
    let results: Result[] = [];
    try {
      await this.file.change((draft, isReservedOnDisk) => {
        const isReserved = (key: string): boolean => this.isRequestedHere(key) || isReservedOnDisk(key);
        batch ??= this.#takeBatch();
        results = batch.map(({ write }) => apply(write, draft, isReserved));
        return results.some(({ kind }) => kind === 'written');
      });
    } catch (error) {
      // If no batch was taken, locking or reading failed. That failure applies to every waiting write.
      for (const { answer } of batch ?? this.#waiting.splice(0)) answer.reject(error);
      return;
    }
    for (const [index, result] of results.entries()) {
      if (result.kind === 'refused') batch?.[index]?.answer.reject(result.error);
      else batch?.[index]?.answer.resolve(result);
    }
  }

  #takeBatch(): Waiting[] {
    let count = 0;
    let bytes = 0;
    for (const { write } of this.#waiting) {
      bytes += sizeOf(write.value ?? NO_VALUE) + sizeOf(write.expected ?? NO_VALUE);
      if (++count === MAX_BATCH.writes || bytes >= MAX_BATCH.bytes) break;
    }
    return this.#waiting.splice(0, count);
  }
}

function apply(write: Write, draft: EntriesDraft, isReserved: (key: string) => boolean): Result {
  const { key, value, expected, hasReservation, signal } = write;
  try {
    signal.throwIfAborted();
    if (!hasReservation && isReserved(key)) return { kind: 'reserved' };
    const current = draft.entries.get(key);
    if (expected && !isSameValue(current, expected)) return { kind: 'conflict', current };
    draft.set(key, value);
    return { kind: 'written' };
  } catch (error) {
    return { kind: 'refused', error };
  }
}
