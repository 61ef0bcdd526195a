import { setTimeout as sleep } from 'node:timers/promises';
import { PluginError } from '../../dist/index.js';
import { Tally } from '../tally.js';
import { Random } from './random.js';

/** @import { CallOptions } from '../../dist/index.js' */
/** @import { WorkerClient } from '../worker/contract.js' */
/** @import { Findings } from './checks.js' */
/** @import { Ledger } from './ledger.js' */
/** @typedef {keyof WorkerClient} Method */

const CALLERS = 64;
/** @type {Method[]} */
const UNARY = ['write', 'write', 'write', 'read', 'read', 'read', 'fail'];
/** @type {Method[]} */
const STREAMING = ['drain', 'scan', 'chat', 'upload'];
/** @type {Method[]} */
const IDEMPOTENT = ['read', 'scan'];
/** Too large for batching, so that ordinary unary calls are tried too. */
const LARGE = 'x'.repeat(100_000);

class WrongAnswer extends Error {}

/** The load: callers that each make one random call after another, and judge how it ends. */
export class Callers {
  /** Calls by method if they were answered, and by error code if not. */
  outcomes = new Tally();
  /** The ids of the calls that have not settled. */
  open = new Set();
  #client;
  #ledger;
  #findings;
  #callers;

  /** @param {{ client: WorkerClient, ledger: Ledger, findings: Findings, seed: number }} parts */
  constructor({ client, ledger, findings, seed }) {
    this.#client = client;
    this.#ledger = ledger;
    this.#findings = findings;
    this.#callers = Array.from({ length: CALLERS }, (_, n) => ({ random: new Random(seed, `caller ${n}`), made: 0 }));
  }

  /**
   * Makes calls until `stop`, and resolves when the last has settled.
   * @param {AbortSignal} stop
   */
  run(stop) {
    return Promise.all(
      this.#callers.map(async (caller, n) => {
        while (!stop.aborted) await this.#call(`${n}.${caller.made++}`, caller.random);
      }),
    );
  }

  /** What the load should have brought about, and has not. */
  get missing() {
    const wanted = new Set([...UNARY, ...STREAMING, 'CRASHED', 'CANCELLED', 'DEADLINE_EXCEEDED']);
    return [...wanted].filter((outcome) => this.outcomes.of(outcome) === 0);
  }

  /** @type {(serial: string, random: Random) => Promise<void>} */
  async #call(serial, random) {
    const method = random.pick(random.oneIn(8) ? STREAMING : UNARY);
    const id = `${method}-${serial}`;
    const task = { id, waitMs: random.oneIn(3) ? 0 : random.below(20), padding: random.oneIn(50) ? LARGE : '' };
    const count = 1 + random.below(6);
    const leaveAt = random.oneIn(5) ? random.below(count) : undefined;
    const signal = random.oneIn(12) ? AbortSignal.timeout(random.below(15)) : undefined;
    const timeoutMs = random.oneIn(12) ? 1 + random.below(30) : undefined;

    this.open.add(id);
    const outcome = await this.#exchange(method, task, count, leaveAt, { signal, timeoutMs }).then(
      () => method,
      (error) => this.#judge(error, id, { signal, timeoutMs }),
    );
    this.open.delete(id);
    this.outcomes.add(outcome);
    if (outcome !== method) await sleep(1);
    else if (!IDEMPOTENT.includes(method)) this.#ledger.answered(id);
  }

  /**
   * Makes one call, and resolves if it gets the answers that are its due.
   * @param {Method} method
   * @param {{ id: string, waitMs: number, padding: string }} task
   * @param {number} count How many items a stream has.
   * @param {number | undefined} leaveAt The item at which the caller walks away from a stream.
   * @param {CallOptions} options
   */
  async #exchange(method, task, count, leaveAt, options) {
    const client = this.#client;
    const tasks = Array.from({ length: count }, () => task);
    /** @type {(answer: { id: string, n: number }, n: number) => void} */
    const expect = (answer, n) => {
      if (answer.id !== task.id || answer.n !== n)
        throw new WrongAnswer(`wanted n ${n}, got ${JSON.stringify(answer)}`);
    };
    if (method === 'write' || method === 'read')
      return expect(await client[method](task, options), task.padding.length);
    if (method === 'upload') return expect(await client.upload(tasks, options), count);
    if (method === 'fail') {
      const answer = await client.fail(task, options).catch((error) => {
        if (error.code !== 'HANDLER_FAILED') throw error;
        if (!error.message.includes(`[${task.id}]`)) throw new WrongAnswer(`got the error "${error.message}"`);
      });
      if (answer) throw new WrongAnswer(`wanted an error, got ${JSON.stringify(answer)}`);
      return;
    }
    let n = 0;
    const answers = method === 'chat' ? client.chat(tasks, options) : client[method]({ ...task, count }, options);
    for await (const answer of answers) {
      expect(answer, n);
      if (n++ === leaveAt) return;
    }
    if (n !== count) throw new WrongAnswer(`ended after ${n} of ${count} items`);
  }

  /**
   * Returns the outcome's name.
   * @type {(error: unknown, id: string, options: CallOptions) => string}
   */
  #judge(error, id, { signal, timeoutMs }) {
    if (error instanceof WrongAnswer) {
      this.#findings.add('answers', `${id}: ${error.message}`);
      return 'wrong';
    }
    const code = error instanceof PluginError ? error.code : 'not a PluginError';
    // An idempotent call can end in CRASHED too: its retries are bounded, and a stream that has begun has none.
    const earned =
      code === 'CRASHED' ||
      (code === 'CANCELLED' && signal?.aborted) ||
      (code === 'DEADLINE_EXCEEDED' && timeoutMs !== undefined);
    if (!earned) this.#findings.add('errors', `${id}: ${code}: ${error}`);
    return code;
  }
}
