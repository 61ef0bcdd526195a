// Nothing says who wrote a file. A plugin that rewrites its code at each start would reload for ever, and a person who
// saves often also writes just after each start. The two differ in cause: the plugin's write follows a start however long
// the start is put off, and a person's does not. So a file that keeps changing after starts has its reload held back for
// longer each time. Its change is ignored only if it comes at the same point even after the longest wait.

/** A change this soon after the end of a start may be the plugin's doing. */
const SOON_MS = 3000;
/** How long a file must be quiet before it reloads its plugin, at each level of suspicion. */
const HOLDS_MS = [0, 1000, 3000, 9000, 9000];
/** From this level on, a wait is long enough to notice. It grows only for a change that repeats the timing of the last. */
const NOTICEABLE_LEVEL = 2;
const LONGEST_HOLD_LEVEL = 3;
const TOP_LEVEL = HOLDS_MS.length - 1;
const SAME_TIMING_MS = 500;
/** A start can stand at a breakpoint for any length of time. */
const MAX_HOLD_MS = 60_000;

/** When a file first and last changed, in milliseconds after the end of a start. A change during the start is at 0. */
interface Timing {
  readonly first: number;
  readonly last: number;
}

interface Suspect {
  level: number;
  /** What has happened to the file since the last start. */
  change?: { hash: string; at: number; timing: Timing; isIgnored: boolean } | undefined;
  /** The timing of its changes after the start before. */
  earlier?: Timing;
  /** Whether the file had been quiet for its whole hold before the last start. Only such a start is evidence. */
  wasQuiet: boolean;
  isReported: boolean;
}

export interface SuspectListener {
  onHold(file: string, holdMs: number): void;
  onIgnore(file: string): void;
}

export type Verdict = 'reload' | 'ignore' | { readonly heldUntil: number };

/** The files of one plugin that have changed during or just after its starts. */
export class Suspects {
  readonly #files = new Map<string, Suspect>();
  #beganAt = 0;
  #endedAt = Number.NEGATIVE_INFINITY;
  #startMs = 0;

  constructor(private readonly listener: SuspectListener) {}

  beforeStart(now: number): void {
    this.#beganAt = now;
    for (const [file, suspect] of this.#files) {
      const { change } = suspect;
      suspect.wasQuiet = change !== undefined && now >= change.at + this.#holdMs(suspect);
      suspect.change = undefined;
      if (change) suspect.earlier = change.timing;
      else if (!this.isJustAfterStart(now)) this.#files.delete(file);
    }
  }

  afterStart(now: number): void {
    this.#endedAt = now;
    this.#startMs = now - this.#beganAt;
  }

  isJustAfterStart(now: number): boolean {
    return now - this.#endedAt < SOON_MS;
  }

  /** What to do about a file that has the content `hash`, which the plugin was not started from. */
  judge(file: string, hash: string, now: number): Verdict {
    const suspect = this.#note(file, hash, now);
    if (!suspect?.change) return 'reload';
    const { change, earlier, level } = suspect;
    const heldUntil = change.at + this.#holdMs(suspect);
    if (now < heldUntil) return { heldUntil };
    const isRepeat = isSameTime(earlier?.first, change.timing.first) && isSameTime(earlier?.last, change.timing.last);
    if (level < TOP_LEVEL || !isRepeat) return 'reload';
    if (!suspect.isReported) this.listener.onIgnore(file);
    suspect.isReported = true;
    change.isIgnored = true;
    return 'ignore';
  }

  /** Returns nothing for a change that no start explains. */
  #note(file: string, hash: string, now: number): Suspect | undefined {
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
    const suspect = known ?? { level: 0, wasQuiet: false, isReported: false };
    this.#files.set(file, suspect);
    suspect.change = { hash, at: now, timing: { first: offset, last: offset }, isIgnored: false };
    const isEvidence = suspect.level < NOTICEABLE_LEVEL || isSameTime(suspect.earlier?.first, offset);
    if (suspect.wasQuiet && isEvidence && suspect.level < TOP_LEVEL) this.#promote(file, suspect);
    return suspect;
  }

  #promote(file: string, suspect: Suspect): void {
    const level = ++suspect.level;
    if (level >= NOTICEABLE_LEVEL && level < TOP_LEVEL) this.listener.onHold(file, this.#holdMs(suspect));
  }

  /** The longest hold outlasts every pause between saves that are regular enough to follow each start. */
  #holdMs({ level }: Suspect): number {
    const holdMs = HOLDS_MS[level] ?? 0;
    if (level < LONGEST_HOLD_LEVEL) return holdMs;
    return Math.min(Math.max(holdMs, this.#startMs + 2 * SOON_MS), MAX_HOLD_MS);
  }
}

function isSameTime(earlier: number | undefined, later: number): boolean {
  return earlier !== undefined && Math.abs(later - earlier) <= SAME_TIMING_MS;
}
