import { setTimeout as sleep } from 'node:timers/promises';

/** Shorter bursts keep the host more responsive, and longer bursts need fewer wake-ups. */
const BURST_MS = 10;
/** The CPU time includes the application's own work, which must not delay polling for long. */
const MAX_PAUSE_MS = 5000;

/** Limits background work to a share of one core, by pausing in proportion to the CPU time that was used. */
export class CpuThrottle {
  #since = process.cpuUsage();

  constructor(
    private readonly share: number,
    private readonly signal: AbortSignal,
  ) {}

  async pauseIfDue(): Promise<void> {
    if (this.#usedMs() >= BURST_MS) await this.pause(0);
  }

  /** Rejects once the signal has aborted. */
  async pause(atLeastMs: number): Promise<void> {
    const earnedMs = Math.min(this.#usedMs() / this.share, MAX_PAUSE_MS);
    await sleep(Math.max(atLeastMs, earnedMs), undefined, { signal: this.signal });
    this.#since = process.cpuUsage();
  }

  #usedMs(): number {
    const { user, system } = process.cpuUsage(this.#since);
    return (user + system) / 1000;
  }
}
