import { setTimeout as sleep } from 'node:timers/promises';
import { Tally } from '../tally.js';
import { WORKER } from '../worker/hosting.js';
import { children } from './census.js';
import { Random } from './random.js';

/** @import { HostedWorker } from '../worker/hosting.js' */
/** @import { Findings } from './checks.js' */

/** A `pause` ends before the health check gives up. A `freeze` lasts until the host kills the process. */
const DECK = /** @type {const} */ (['kill', 'kill', 'pause', 'freeze', 'reload']);

/** Does harm to the pool, a shuffled deck at a time, so that even a short run has every kind. */
export class Faults {
  dealt = new Tally();
  /** The reloads that have not settled. */
  reloading = 0;
  /** The processes that the host has to replace. */
  #doomed = new Set();
  #worker;
  #findings;
  #random;

  /** @param {{ worker: HostedWorker, findings: Findings, seed: number }} parts */
  constructor({ worker, findings, seed }) {
    this.#worker = worker;
    this.#findings = findings;
    this.#random = new Random(seed, 'faults');
  }

  /**
   * Deals for `ms`, and at least one whole deck.
   * @param {number} ms
   */
  async run(ms) {
    const end = performance.now() + ms;
    for (let first = true; first || performance.now() < end; first = false) {
      for (const fault of this.#random.shuffled(DECK)) {
        await sleep(100 + this.#random.below(600));
        if (!first && performance.now() > end) return;
        await this.deal(fault);
      }
    }
  }

  /** @param {typeof DECK[number]} fault */
  async deal(fault) {
    const [seat, pauseMs] = [this.#random.below(1000), 20 + this.#random.below(300)];
    if (fault === 'reload') {
      // Reloads take turns, so on a slow machine more of them would only make the run longer.
      if (this.reloading < 2) void this.reload();
      return;
    }
    const healthy = this.#worker.pids().filter((pid) => !this.#doomed.has(pid));
    const pid = healthy[seat % healthy.length];
    if (pid === undefined || !(await signalChild(pid, fault === 'kill' ? 'SIGKILL' : 'SIGSTOP'))) return;
    this.dealt.add(fault);
    if (fault === 'pause') await sleep(pauseMs).then(() => signalChild(pid, 'SIGCONT'));
    else this.#doomed.add(pid);
  }

  async reload() {
    this.dealt.add('reload');
    this.reloading++;
    await this.#worker.host.reload(WORKER).catch((error) => this.#findings.add('errors', `reload: ${error}`));
    this.reloading--;
  }

  /** The killed and frozen processes that are still there. */
  async survivors() {
    this.#doomed = new Set((await children()).filter((pid) => this.#doomed.has(pid)));
    return [...this.#doomed];
  }
}

/**
 * Signals a process only if it is still a child of this one, since the id of one that has gone may be anybody's.
 * Returns whether it did.
 * @param {number} pid
 * @param {NodeJS.Signals} signal
 */
export async function signalChild(pid, signal) {
  if (!(await children()).includes(pid)) return false;
  try {
    return process.kill(pid, signal);
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code === 'ESRCH') return false;
    throw error;
  }
}
