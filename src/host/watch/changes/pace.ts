import { setTimeout as sleep } from 'node:timers/promises';

/** Short bursts keep the host responsive, and long ones save on waking up. */
const BURST_MS = 10;
/** The measure includes the application's own work, which must not hold up a sweep for long. */
const MAX_REST_MS = 5000;

/** Holds background work to a share of one core, by resting in proportion to the time that it has used. */
export class Pace {
  #since = process.cpuUsage();

  constructor(
    private readonly share: number,
    private readonly signal: AbortSignal,
  ) {}

  async restIfDue(): Promise<void> {
    if (this.#usedMs() >= BURST_MS) await this.rest(0);
  }

  /** Rejects once the signal has aborted. */
  async rest(atLeastMs: number): Promise<void> {
    const earnedMs = Math.min(this.#usedMs() / this.share, MAX_REST_MS);
    await sleep(Math.max(atLeastMs, earnedMs), undefined, { signal: this.signal });
    this.#since = process.cpuUsage();
  }

  #usedMs(): number {
    const { user, system } = process.cpuUsage(this.#since);
    return (user + system) / 1000;
  }
}
