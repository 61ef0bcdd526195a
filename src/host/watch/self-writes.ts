// A plugin that rewrites its own code at each start would reload forever. But the system does not say who wrote a file,
// and a person who saves often also writes just after each start. The difference is that the plugin's write follows a
// start however long the start is delayed, and a person's save does not. So when a file keeps changing after starts,
// each reload is delayed for longer. The change is ignored only if it still comes at the same time after the longest
// delay.

/** A change within this time after a start may come from the plugin itself. */
const AFTER_START_MS = 3000;
/** How long a file must be unchanged before it reloads its plugin, for each level of suspicion. */
const DELAYS_MS = [0, 1000, 3000, 9000, 9000];
/** From this level on, a person notices the delay. So the level rises only if a change repeats the last timing. */
const NOTICEABLE_LEVEL = 2;
const LONGEST_DELAY_LEVEL = 3;
const TOP_LEVEL = DELAYS_MS.length - 1;
const SAME_TIMING_MS = 500;
/** A start can take any length of time, for example at a breakpoint. */
const MAX_DELAY_MS = 60_000;

/** When a file first and last changed, in milliseconds after the end of a start. A change during the start is at 0. */
interface Timing {
  readonly first: number;
  readonly last: number;
}

interface FileHistory {
  level: number;
  /** What has happened to the file since the last start. */
  change?: { hash: string; at: number; timing: Timing; isIgnored: boolean } | undefined;
  /** The timing of the file's changes after the previous start. */
  earlier?: Timing;
  /** Whether the file was unchanged for its whole delay before the last start. Only such a start counts as evidence. */
  wasQuiet: boolean;
  isReported: boolean;
}

export interface SelfWriteListener {
  onDelay(file: string, delayMs: number): void;
  onIgnore(file: string): void;
}

export type Verdict = 'reload' | 'ignore' | { readonly delayedUntil: number };

/** Tracks the files of one plugin that change during or just after its starts, to find those that the plugin writes. */
export class SelfWriteDetector {
  readonly #files = new Map<string, FileHistory>();
  #beganAt = 0;
  #endedAt = Number.NEGATIVE_INFINITY;
  #startMs = 0;

  constructor(private readonly listener: SelfWriteListener) {}

  beforeStart(now: number): void {
    this.#beganAt = now;
    for (const [file, history] of this.#files) {
      const { change } = history;
      history.wasQuiet = change !== undefined && now >= change.at + this.#delayMs(history);
      history.change = undefined;
      if (change) history.earlier = change.timing;
      else if (!this.isJustAfterStart(now)) this.#files.delete(file);
    }
  }

  afterStart(now: number): void {
    this.#endedAt = now;
    this.#startMs = now - this.#beganAt;
  }

  isJustAfterStart(now: number): boolean {
    return now - this.#endedAt < AFTER_START_MS;
  }

  /** Decides what to do about a file whose `hash` differs from the one that the plugin started with. */
  classify(file: string, hash: string, now: number): Verdict {
    const history = this.#recordChange(file, hash, now);
    if (!history?.change) return 'reload';
    const { change, earlier, level } = history;
    const delayedUntil = change.at + this.#delayMs(history);
    if (now < delayedUntil) return { delayedUntil };
    const isRepeat = isSameTime(earlier?.first, change.timing.first) && isSameTime(earlier?.last, change.timing.last);
    if (level < TOP_LEVEL || !isRepeat) return 'reload';
    if (!history.isReported) this.listener.onIgnore(file);
    history.isReported = true;
    change.isIgnored = true;
    return 'ignore';
  }

  /** Returns undefined for a change that did not follow a start. */
  #recordChange(file: string, hash: string, now: number): FileHistory | undefined {
    const known = this.#files.get(file);
    const offset = now - this.#endedAt;
    if (known?.change && !known.change.isIgnored) {
      const { change } = known;
      if (change.hash !== hash) known.change = { ...change, hash, at: now, timing: { ...change.timing, last: offset } };
      return known;
    }
    if (!this.isJustAfterStart(now)) {
      this.#files.delete(file);
      return undefined;
    }
    const history = known ?? { level: 0, wasQuiet: false, isReported: false };
    this.#files.set(file, history);
    history.change = { hash, at: now, timing: { first: offset, last: offset }, isIgnored: false };
    const isEvidence = history.level < NOTICEABLE_LEVEL || isSameTime(history.earlier?.first, offset);
    if (history.wasQuiet && isEvidence && history.level < TOP_LEVEL) this.#raiseLevel(file, history);
    return history;
  }

  #raiseLevel(file: string, history: FileHistory): void {
    const level = ++history.level;
    if (level >= NOTICEABLE_LEVEL && level < TOP_LEVEL) this.listener.onDelay(file, this.#delayMs(history));
  }

  /** The longest delay must exceed any interval between saves that could still put a save just after each start. */
  #delayMs({ level }: FileHistory): number {
    const delayMs = DELAYS_MS[level] ?? 0;
    if (level < LONGEST_DELAY_LEVEL) return delayMs;
    return Math.min(Math.max(delayMs, this.#startMs + 2 * AFTER_START_MS), MAX_DELAY_MS);
  }
}

function isSameTime(earlier: number | undefined, later: number): boolean {
  return earlier !== undefined && Math.abs(later - earlier) <= SAME_TIMING_MS;
}
