import { randomBytes } from 'node:crypto';
import { quantile } from '../statistics.js';
import { text } from './texts.js';

/** @import { Job } from './workloads.js' */

/**
 * A contender's way to its plugin, which echoes.
 * @typedef {object} Link
 * @property {number | null | undefined} pid
 * @property {(text: string) => Promise<unknown>} call
 * @property {(bytes: Buffer<ArrayBuffer>) => Promise<Uint8Array>} [bytes]
 * @property {(count: number, onItem: (text: string) => void) => Promise<unknown>} [stream]
 * @property {() => Promise<unknown>} close Resolves when the plugin has exited.
 */

/** @typedef {(nodeFlags: string[]) => Promise<Link>} Open Starts the plugin. Each client module exports one. */

/**
 * One call of a job's method, and the check of its reply.
 * @typedef {{ send(n: number): Promise<unknown>, isRight(reply: unknown, n: number): boolean }} Exchange
 */

/** @type {(link: Link, job: Job) => Exchange} */
function exchangeFor({ call, bytes, stream }, { method, size = 0 }) {
  if (method === 'call') return { send: (n) => call(text(n)), isRight: (reply, n) => reply === text(n) };
  if (method === 'bytes' && bytes) {
    const [even, odd] = [randomBytes(size), randomBytes(size)];
    return {
      send: (n) => bytes(n % 2 ? odd : even),
      isRight: (reply, n) => (n % 2 ? odd : even).equals(/** @type {Uint8Array} */ (reply)),
    };
  }
  if (method === 'stream' && stream) {
    const send = async () => {
      let count = 0;
      let intact = true;
      await stream(size, (item) => {
        if (item !== text(count++)) intact = false;
      });
      return intact && count;
    };
    return { send, isRight: (count) => count === size };
  }
  throw new Error(`This contender has no "${method}".`);
}

/**
 * Runs a job, and fails on any wrong reply. go/host/jobs.go is the same for the Go host.
 * @param {Link} link
 * @param {Job} job
 */
export async function runJob(link, job) {
  const { send, isRight } = exchangeFor(link, job);
  /** @type {number[]} */
  const latencies = [];
  let next = 0;
  const began = performance.now();
  const end = began + job.seconds * 1000;
  const caller = async () => {
    let sent = performance.now();
    do {
      const n = next++;
      if (!isRight(await send(n), n)) throw new Error(`The reply to "${job.method}" number ${n} is wrong.`);
      const now = performance.now();
      latencies.push(now - sent);
      sent = now;
    } while (sent < end);
  };
  await Promise.all(Array.from({ length: job.callers }, caller));
  const seconds = (performance.now() - began) / 1000;
  return { callsPerSecond: latencies.length / seconds, p99Micros: quantile(latencies, 0.99) * 1000 };
}
