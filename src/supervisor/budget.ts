import { performance } from 'node:perf_hooks';
import type { RestartPolicy } from './options.js';

/** How many more restarts a plugin may have, and how long to wait before each. One budget serves a whole pool. */
export class RestartBudget {
  #recent: number[] = [];
  #consecutive = 0;

  constructor(
    private readonly policy: RestartPolicy | undefined,
    private readonly now: () => number = () => performance.now(),
    private readonly random: () => number = Math.random,
  ) {}

  get remaining(): number {
    if (!this.policy) return 0;
    const { maxRestarts, windowMs, maxConsecutive } = this.policy;
    this.#recent = this.#recent.filter((time) => this.now() - time < windowMs);
    return Math.min(maxRestarts - this.#recent.length, maxConsecutive - this.#consecutive);
  }

  /**
   * Accounts for a process that failed after `uptimeMs`. Returns the wait before the next, or nothing if there is to be
   * none.
   */
  spend(uptimeMs: number): number | undefined {
    if (!this.policy) return undefined;
    const { healthyAfterMs, minDelayMs, maxDelayMs } = this.policy;
    if (uptimeMs >= healthyAfterMs) this.#consecutive = 0;
    if (this.remaining <= 0) return undefined;
    const delay = Math.min(maxDelayMs, minDelayMs * 2 ** Math.min(this.#recent.length, 31));
    this.#recent.push(this.now());
    this.#consecutive++;
    // The jitter keeps plugins that crashed together from all restarting at the same moment.
    return delay * (1 - this.random() / 2);
  }

  /** Why there is no restart. It completes the sentence "The plugin is disabled because". */
  get exhaustedReason(): string {
    if (!this.policy) return 'it failed, and restart is off';
    const { maxRestarts, windowMs, maxConsecutive } = this.policy;
    const restarts = (count: number): string => (count === 1 ? '1 restart' : `${count} restarts`);
    return this.#consecutive >= maxConsecutive
      ? `it failed again after ${restarts(maxConsecutive)} with no healthy run between them`
      : `it failed again after ${restarts(maxRestarts)} within ${windowMs} ms`;
  }
}
