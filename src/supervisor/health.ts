import { clearTimeout, setTimeout } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, messageOf, noop, outsideRequest, type PluginError, settlesWithin } from '#core';
import type { Instance } from '../instance/instance.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { DEFAULT_HEALTH, type HealthPolicy } from './options.js';

/** How likely a process is to answer the next call in time. The lower, the better. */
export const Responsiveness = {
  prompt: 0,
  /** It has missed a deadline lately, though it answers its checks. */
  late: 1,
  /** It has not answered the latest check, or has answered that it is unhealthy. */
  silent: 2,
} as const;

/** A check that takes longer than this is missed. */
const PROMPT_MS = 1000;
const MAX_RETRY_MS = 500;
/** How long a missed deadline counts against a process. It doubles with each one in a row. */
const LATE_MS = { first: 1000, max: 30_000 };

/** Checks a process for as long as it runs. With a policy, it kills one that gives no good answer in time. */
export class HealthMonitor {
  #isSilent = false;
  #isChecking = false;
  #missedInARow = 0;
  #lateTimer: NodeJS.Timeout | undefined;
  readonly #checkTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly instance: Instance,
    private readonly policy: HealthPolicy | undefined,
  ) {
    this.#checkTimer = policy && setTimeout(() => void this.#check(), policy.intervalMs).unref();
    void instance.exited.then(() => {
      clearTimeout(this.#checkTimer);
      clearTimeout(this.#lateTimer);
    });
  }

  get responsiveness(): number {
    return this.#isSilent ? Responsiveness.silent : this.#lateTimer ? Responsiveness.late : Responsiveness.prompt;
  }

  noteCallEnd(error: unknown): void {
    if (error === undefined) this.#missedInARow = 0;
    // With a status, the error is the handler's own.
    else if (hasCode(error, 'DEADLINE_EXCEEDED') && (error as PluginError).grpcStatus === undefined) {
      outsideRequest(() => this.#onMissedDeadline());
    }
  }

  #onMissedDeadline(): void {
    if (this.#lateTimer || !this.instance.running) return;
    const forgive = (): void => {
      this.#lateTimer = undefined;
    };
    this.#lateTimer = setTimeout(forgive, Math.min(LATE_MS.first * 2 ** this.#missedInARow++, LATE_MS.max)).unref();
    this.#isSilent = true;
    void this.#check();
  }

  async #check(): Promise<void> {
    const { instance, policy } = this;
    if (this.#isChecking || !instance.running) return;
    this.#isChecking = true;
    const { timeoutMs } = policy ?? DEFAULT_HEALTH;
    const failure = await this.#findFailure(timeoutMs);
    this.#isChecking = false;
    if (failure && policy)
      return instance.killAsUnhealthy(`it failed its health check for ${timeoutMs} ms: ${failure}`);
    if (instance.running) this.#checkTimer?.refresh();
    if (!this.#isSilent) return;
    this.#isSilent = false;
    instance.onCapacity();
  }

  /** Asks until it gets a good answer, or the time is up. */
  async #findFailure(timeoutMs: number): Promise<string | undefined> {
    const done = new AbortController();
    const { signal } = done;
    let failure: unknown;
    const answered = (async () => {
      while (this.instance.running) {
        try {
          return await this.instance.session.ping({ signal, timeoutMs: Number.POSITIVE_INFINITY });
        } catch (error) {
          failure = error;
          this.#isSilent = true;
          await sleep(Math.min(timeoutMs / 20, MAX_RETRY_MS), undefined, { signal });
        }
      }
    })().catch(noop);
    try {
      const promptMs = Math.min(PROMPT_MS, timeoutMs / 2);
      if (await settlesWithin(answered, promptMs)) return undefined;
      this.#isSilent = true;
      if (await settlesWithin(answered, timeoutMs - promptMs)) return undefined;
      // A host that cannot dial has learnt nothing about the plugin.
      if (machineFaultOf(failure)) return undefined;
      if (failure === undefined) return 'it did not answer. If it is only busy, raise health.timeoutMs';
      return messageOf(failure).replace(/\.$/, '');
    } finally {
      done.abort();
    }
  }
}
