import { setTimeout as sleep } from 'node:timers/promises';
import { FLOODS } from '../floods/floods.js';
import { Tally } from '../tally.js';
import { WORKER } from '../worker/hosting.js';
import { children } from './census.js';
import { Random } from './random.js';

/** @import { HostedWorker } from '../worker/hosting.js' */
/** @import { FlooderClient } from '../floods/floods.js' */
/** @import { FailingLog } from './failing-log.js' */
/** @import { Findings } from './checks.js' */

/** A `pause` ends before the health check gives up. A `freeze` lasts until the host kills the process. */
const DECK = /** @type {const} */ (['kill', 'kill', 'pause', 'freeze', 'reload', 'flood', 'log']);
/** Floods by another plugin, each with a size that takes about a second, and the way in which it must end. */
const FLOOD_DECK = /** @type {const} */ ([
  ['wrongRows', 300_000, 'INVALID_RESULT'],
  ['output', 20_000, 'printed'],
  ['largeResults', 10, 'ok 10'],
  ['unreadFiles', 10, 'ok 10'],
  ['heavyCalls', 50, 'ok 50'],
]);

/** Does harm to the pool and its host, a shuffled deck at a time, so that even a short run has every kind. */
export class Faults {
  dealt = new Tally();
  /** The reloads that have not settled. */
  reloading = 0;
  /** Whether a flood is under way. */
  flooding = false;
  /** The processes that the host has to replace. */
  #doomed = new Set();
  #worker;
  #flooder;
  #log;
  #findings;
  #random;

  /** @param {{ worker: HostedWorker, flooder: FlooderClient, log: FailingLog, findings: Findings, seed: number }} parts */
  constructor({ worker, flooder, log, findings, seed }) {
    this.#worker = worker;
    this.#flooder = flooder;
    this.#log = log;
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
    if (fault === 'flood') {
      if (!this.flooding)
        void this.flood(/** @type {typeof FLOOD_DECK[number]} */ (FLOOD_DECK[seat % FLOOD_DECK.length]));
      return;
    }
    if (fault === 'log') {
      this.dealt.add(fault);
      return this.#log.toggle();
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

  /** @param {typeof FLOOD_DECK[number]} kind */
  async flood([name, count, expected]) {
    this.dealt.add('flood');
    this.flooding = true;
    const outcome = String(await FLOODS[name].run(this.#flooder, count));
    if (outcome !== expected) this.#findings.add('errors', `the flood ${name} ended as ${outcome}`);
    this.flooding = false;
  }

  /** Each kind once, so that what the host makes at its first need is there before anything is counted. */
  async floodInEveryWay() {
    for (const kind of FLOOD_DECK) await this.flood(kind);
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
