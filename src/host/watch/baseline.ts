import { ABSENT } from './scan.js';
import type { Snapshot } from './snapshot.js';

// Nothing says who wrote a file. But code that changes during each start, or just after each, is written by the
// plugin, and reloading for it would never end. Such changes earn a file points, and enough in a row mute it.
const POINTS = { duringStart: 3, soonAfter: 1, toMute: 6 };
const SOON_MS = 3000;
/** An editor that saves as one types earns points too. Its file counts again after a pause of this length. */
const PAUSE_MS = 10_000;
/** A file's time can be this much behind the clock. */
const CLOCK_TICK_MS = 10;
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
  #points = new Map<string, number>();
  /** The files that changes after starts have muted, each as it was last seen to change. */
  readonly #busy = new Map<string, { hash: string | undefined; at: number }>();
  #changedInStart = new Set<string>();
  #startedAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly onMute: (file: string) => void) {}

  /** A new file matters only to a plugin that is `broken`: a working one has not needed it, or has written it. */
  differs(snapshot: Snapshot, broken: boolean, now: number): boolean {
    this.#unmuteAfterPause(snapshot.code, now);
    if (this.#isChanged(snapshot)) return true;
    const added = this.#added(snapshot.code);
    if (broken) return added.size > 0;
    if (now - this.#startedAt < SOON_MS) for (const file of added.keys()) this.#generated.add(file);
    this.#remember(added, snapshot.code);
    return false;
  }

  /** A start from `snapshot` is about to be tried. Returns whether an earlier start was from other content. */
  beforeStart(snapshot: Snapshot, now: number): boolean {
    const isChanged = this.#main !== undefined && this.#isChanged(snapshot);
    const code = this.#withRemovals(snapshot);
    const points = new Map([...this.#points].filter(([, score]) => score >= POINTS.toMute));
    for (const file of this.#changed(code)) {
      if (this.#changedInStart.has(file)) points.set(file, this.#points.get(file) ?? 0);
      else if (now - this.#startedAt < SOON_MS) this.#score(points, file, POINTS.soonAfter);
      if ((points.get(file) ?? 0) >= POINTS.toMute) this.#busy.set(file, { hash: code.get(file), at: now });
    }
    this.#points = points;
    this.#main = snapshot.main;
    this.#remember(code, code);
    this.#startedWith = [...snapshot.code.keys()].filter((file) => !this.#generated.has(file));
    return isChanged;
  }

  /**
   * The start has succeeded or failed at the date `endedAt`, and the files are now as in `snapshot`. Returns whether they
   * have changed.
   */
  afterStart(snapshot: Snapshot, endedAt: number, now: number): boolean {
    const { code, changedAt } = snapshot;
    this.#startedAt = now;
    this.#startedWith = this.#startedWith.filter((file) => code.has(file));
    // A snapshot takes time, and a save in that time is not the plugin's doing.
    const isFromStart = (file: string): boolean => (changedAt.get(file) ?? 0) < endedAt - CLOCK_TICK_MS;
    this.#changedInStart = new Set(this.#changed(code).filter(isFromStart));
    for (const file of this.#changedInStart) this.#score(this.#points, file, POINTS.duringStart);
    const added = this.#added(code);
    for (const file of added.keys()) this.#generated.add(file);
    this.#remember(added, code);
    return this.#isChanged(snapshot);
  }

  /** Makes whatever is there count as a change. */
  forget(): void {
    this.#main = undefined;
  }

  #isChanged(snapshot: Snapshot): boolean {
    if (!this.#main || !sameFiles(this.#main, snapshot.main)) return true;
    return this.#changed(this.#withRemovals(snapshot)).length > 0;
  }

  #unmuteAfterPause(code: Hashes, now: number): void {
    for (const [file, { hash, at }] of this.#busy) {
      if (code.get(file) === hash) continue;
      this.#busy.set(file, { hash: code.get(file), at: now });
      if (now - Math.max(at, this.#startedAt) < PAUSE_MS) continue;
      this.#busy.delete(file);
      this.#points.delete(file);
    }
  }

  #withRemovals({ code, isWhole }: Snapshot): Hashes {
    const removed = isWhole ? this.#startedWith.filter((file) => !code.has(file)) : [];
    return removed.length === 0 ? code : new Map([...code, ...removed.map((file) => [file, ABSENT] as const)]);
  }

  #added(code: Hashes): Hashes {
    return new Map([...code].filter(([file]) => !this.#code.has(file)));
  }

  #changed(code: Hashes): string[] {
    const counts = (file: string): boolean => (this.#points.get(file) ?? 0) < POINTS.toMute;
    return [...code]
      .filter(([file, hash]) => (this.#code.get(file) ?? hash) !== hash && counts(file))
      .map(([file]) => file);
  }

  #score(into: Map<string, number>, file: string, points: number): void {
    const total = (this.#points.get(file) ?? 0) + points;
    into.set(file, total);
    if (total >= POINTS.toMute) this.onMute(file);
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
