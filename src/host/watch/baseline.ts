import { ABSENT } from './scan.js';
import { SelfWriteDetector, type SelfWriteListener } from './self-writes.js';
import type { Snapshot } from './snapshot.js';

const MAX_REMOVED_FILES = 5000;

type Hashes = ReadonlyMap<string, string>;

/** The content that a plugin was last started from. Decides whether a new snapshot calls for a reload. */
export class Baseline {
  #main: Hashes | undefined;
  /** A removed file stays in this map, so that it counts as changed if it comes back with different content. */
  readonly #code = new Map<string, string>();
  /** The files that existed throughout the last start. Removing one of them is a change. */
  #startedWith: string[] = [];
  /** The files that appeared during or just after a start. The plugin may have written them, and may remove them. */
  readonly #generated = new Set<string>();
  readonly #selfWrites: SelfWriteDetector;
  #delayedUntil = Number.POSITIVE_INFINITY;

  constructor(listener: SelfWriteListener) {
    this.#selfWrites = new SelfWriteDetector(listener);
  }

  /** When a delayed reload has to be considered again. Infinity if no reload is delayed. */
  get delayedUntil(): number {
    return this.#delayedUntil;
  }

  /** Returns true once for each delay that has expired. */
  takeExpiredDelay(now: number): boolean {
    if (now < this.#delayedUntil) return false;
    this.#delayedUntil = Number.POSITIVE_INFINITY;
    return true;
  }

  /** A new file counts only if the plugin is `broken`. A working plugin did not need the file, or wrote it itself. */
  differs(snapshot: Snapshot, broken: boolean, now: number): boolean {
    if (this.#needsStart(snapshot, now)) return true;
    const added = this.#added(snapshot.code);
    if (broken) return added.size > 0;
    if (this.#selfWrites.isJustAfterStart(now)) this.#markGenerated(added);
    this.#remember(added, snapshot.code);
    return false;
  }

  /** Makes `snapshot` the baseline, just before a start. Returns whether an earlier start used different content. */
  beforeStart(snapshot: Snapshot, now: number): boolean {
    const isChanged =
      this.#main !== undefined && (this.#needsStart(snapshot, now) || this.#delayedUntil !== Number.POSITIVE_INFINITY);
    const code = this.#withRemovals(snapshot);
    this.#selfWrites.beforeStart(now);
    this.#delayedUntil = Number.POSITIVE_INFINITY;
    this.#main = snapshot.main;
    this.#remember(code, code);
    this.#startedWith = [...snapshot.code.keys()].filter((file) => !this.#generated.has(file));
    return isChanged;
  }

  /** Call this with a new snapshot after a start, successful or not. Returns whether another start is needed. */
  afterStart(snapshot: Snapshot, now: number): boolean {
    const { code } = snapshot;
    this.#selfWrites.afterStart(now);
    this.#startedWith = this.#startedWith.filter((file) => code.has(file));
    const added = this.#added(code);
    this.#markGenerated(added);
    this.#remember(added, code);
    return this.#needsStart(snapshot, now);
  }

  /** Makes the next snapshot count as a change, whatever it contains. */
  forget(): void {
    this.#main = undefined;
  }

  #needsStart(snapshot: Snapshot, now: number): boolean {
    let needsStart = !this.#main || !sameFiles(this.#main, snapshot.main);
    this.#delayedUntil = Number.POSITIVE_INFINITY;
    for (const [file, hash] of this.#withRemovals(snapshot)) {
      if (!this.#code.has(file) || this.#code.get(file) === hash) continue;
      const verdict = this.#selfWrites.classify(file, hash, now);
      if (verdict === 'reload') needsStart = true;
      else if (verdict === 'ignore') this.#code.set(file, hash);
      else this.#delayedUntil = Math.min(this.#delayedUntil, verdict.delayedUntil);
    }
    return needsStart;
  }

  #withRemovals({ code, isFullyRead }: Snapshot): Hashes {
    const removed = isFullyRead ? this.#startedWith.filter((file) => !code.has(file)) : [];
    return removed.length === 0 ? code : new Map([...code, ...removed.map((file) => [file, ABSENT] as const)]);
  }

  #markGenerated(files: Hashes): void {
    for (const file of files.keys()) this.#generated.add(file);
  }

  #added(code: Hashes): Hashes {
    return new Map([...code].filter(([file]) => !this.#code.has(file)));
  }

  /** Records `files`. Above the limit, forgets the oldest files that are no longer `present`. */
  #remember(files: Hashes, present: Hashes): void {
    for (const [file, hash] of files) this.#code.set(file, hash);
    for (const file of this.#code.keys()) {
      if (this.#code.size <= present.size + MAX_REMOVED_FILES) return;
      if (present.has(file)) continue;
      this.#code.delete(file);
      this.#generated.delete(file);
    }
  }
}

export function sameFiles(a: Hashes, b: Hashes): boolean {
  return a.size === b.size && [...a].every(([file, hash]) => b.get(file) === hash);
}
