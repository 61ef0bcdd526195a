import type { Snapshot } from './snapshot.js';

// Nothing says who wrote a file. But code that changes during each start, or just after each, is written by the
// plugin, and reloading for it would never end. Such changes earn a file points, and enough in a row mute it.
const POINTS = { duringStart: 3, soonAfter: 1, toMute: 6 };
const SOON_MS = 3000;
const MAX_REMEMBERED_FILES = 5000;

/** The content that a plugin was last started from, and what counts as a change from it. */
export class Baseline {
  #main: ReadonlyMap<string, string> | undefined;
  /** A file that is removed stays here, so that it counts as changed if it comes back different. */
  #code = new Map<string, string>();
  #points = new Map<string, number>();
  #changedInStart = new Set<string>();
  #startedAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly onMute: (file: string) => void) {}

  /** A new file matters only to a plugin that is `broken`: a working one has not needed it, or has written it. */
  differs({ main, code }: Snapshot, broken: boolean): boolean {
    if (!this.#main || !sameFiles(this.#main, main)) return true;
    if (this.#changed(code).length > 0) return true;
    const added = [...code].filter(([file]) => !this.#code.has(file));
    if (broken) return added.length > 0;
    this.#remember(added);
    return false;
  }

  /** A start from `snapshot` is about to be tried. */
  beforeStart({ main, code }: Snapshot, now: number): void {
    const changed = new Set(this.#changed(code));
    const points = new Map([...this.#points].filter(([, score]) => score >= POINTS.toMute));
    for (const file of changed) {
      if (this.#changedInStart.has(file)) points.set(file, this.#points.get(file) ?? 0);
      else if (now - this.#startedAt < SOON_MS) this.#score(points, file, POINTS.soonAfter);
    }
    this.#points = points;
    this.#main = main;
    this.#remember([...code]);
  }

  /** The start has succeeded or failed, and the plugin's files are now as in `snapshot`. */
  afterStart({ code }: Snapshot, now: number): void {
    this.#startedAt = now;
    this.#changedInStart = new Set(this.#changed(code));
    for (const file of this.#changedInStart) this.#score(this.#points, file, POINTS.duringStart);
    this.#remember([...code].filter(([file]) => !this.#code.has(file)));
  }

  /** Makes whatever is there count as a change. */
  forget(): void {
    this.#main = undefined;
  }

  #changed(code: Snapshot['code']): string[] {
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

  #remember(files: [string, string][]): void {
    this.#code = new Map([...this.#code, ...files]);
    if (this.#code.size > MAX_REMEMBERED_FILES) this.#code = new Map([...this.#code].slice(-MAX_REMEMBERED_FILES));
  }
}

export function sameFiles(a: ReadonlyMap<string, string>, b: ReadonlyMap<string, string>): boolean {
  return a.size === b.size && [...a].every(([file, hash]) => b.get(file) === hash);
}
