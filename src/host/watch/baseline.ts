import { ABSENT } from './scan.js';
import type { Snapshot } from './snapshot.js';
import { type SuspectListener, Suspects } from './suspects.js';

const MAX_REMOVED_FILES = 5000;

type Hashes = ReadonlyMap<string, string>;

/** The content that a plugin was last started from, and what counts as a change from it. */
export class Baseline {
  #main: Hashes | undefined;
  /** A file that is removed stays here, so that it counts as changed if it comes back different. */
  readonly #code = new Map<string, string>();
  /** The files that were there throughout the last start, and whose removal is a change. */
  #startedWith: string[] = [];
  /** The files that appeared during a start or just after. The plugin may have written them, and may remove them. */
  readonly #generated = new Set<string>();
  readonly #suspects: Suspects;
  #heldUntil = Number.POSITIVE_INFINITY;

  constructor(listener: SuspectListener) {
    this.#suspects = new Suspects(listener);
  }

  /** When a change that is being held back is to be judged again. */
  get heldUntil(): number {
    return this.#heldUntil;
  }

  /** True once for each hold that has run out. */
  takeEndedHold(now: number): boolean {
    if (now < this.#heldUntil) return false;
    this.#heldUntil = Number.POSITIVE_INFINITY;
    return true;
  }

  /** A new file matters only to a plugin that is `broken`: a working one has not needed it, or has written it. */
  differs(snapshot: Snapshot, broken: boolean, now: number): boolean {
    if (this.#isDue(snapshot, now)) return true;
    const added = this.#added(snapshot.code);
    if (broken) return added.size > 0;
    if (this.#suspects.isJustAfterStart(now)) for (const file of added.keys()) this.#generated.add(file);
    this.#remember(added, snapshot.code);
    return false;
  }

  /** A start from `snapshot` is about to be tried. Returns whether an earlier start was from other content. */
  beforeStart(snapshot: Snapshot, now: number): boolean {
    const isChanged =
      this.#main !== undefined && (this.#isDue(snapshot, now) || this.#heldUntil !== Number.POSITIVE_INFINITY);
    const code = this.#withRemovals(snapshot);
    this.#suspects.beforeStart(now);
    this.#heldUntil = Number.POSITIVE_INFINITY;
    this.#main = snapshot.main;
    this.#remember(code, code);
    this.#startedWith = [...snapshot.code.keys()].filter((file) => !this.#generated.has(file));
    return isChanged;
  }

  /** The start has succeeded or failed, and the files are now as in `snapshot`. Returns whether another start is due. */
  afterStart(snapshot: Snapshot, now: number): boolean {
    const { code } = snapshot;
    this.#suspects.afterStart(now);
    this.#startedWith = this.#startedWith.filter((file) => code.has(file));
    const added = this.#added(code);
    for (const file of added.keys()) this.#generated.add(file);
    this.#remember(added, code);
    return this.#isDue(snapshot, now);
  }

  /** Makes whatever is there count as a change. */
  forget(): void {
    this.#main = undefined;
  }

  #isDue(snapshot: Snapshot, now: number): boolean {
    let isDue = !this.#main || !sameFiles(this.#main, snapshot.main);
    this.#heldUntil = Number.POSITIVE_INFINITY;
    for (const [file, hash] of this.#withRemovals(snapshot)) {
      if ((this.#code.get(file) ?? hash) === hash) continue;
      const verdict = this.#suspects.judge(file, hash, now);
      if (verdict === 'reload') isDue = true;
      else if (verdict === 'ignore') this.#code.set(file, hash);
      else this.#heldUntil = Math.min(this.#heldUntil, verdict.heldUntil);
    }
    return isDue;
  }

  #withRemovals({ code, isWhole }: Snapshot): Hashes {
    const removed = isWhole ? this.#startedWith.filter((file) => !code.has(file)) : [];
    return removed.length === 0 ? code : new Map([...code, ...removed.map((file) => [file, ABSENT] as const)]);
  }

  #added(code: Hashes): Hashes {
    return new Map([...code].filter(([file]) => !this.#code.has(file)));
  }

  /** Only files that are not `present` are ever forgotten, the oldest first. */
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
