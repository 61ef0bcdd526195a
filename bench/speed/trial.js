import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { GO_HOST, GO_PLUGIN } from './go-programs.js';
import { JOBS } from './workloads.js';

/** @import { Contender } from './roster.js' */
/** @import { Job, Metric, Workload } from './workloads.js' */
/** @typedef {{ seconds: number, warmup: number, profileDir: string | undefined }} Settings */

const IDLE_MS = 300;
const WARMUP_STEP_SECONDS = 0.5;
/** A client whose answer is this late has hung. */
const GRACE_SECONDS = 60;

/**
 * Runs some workloads in a fresh client process with a fresh plugin.
 * @param {Contender} contender
 * @param {Workload[]} workloads
 * @param {Settings} settings
 * @returns {Promise<[Metric, number][]>}
 */
export async function runTrial(contender, workloads, { seconds, warmup, profileDir }) {
  const sockets = mkdtempSync(join(tmpdir(), 'bench-'));
  const [command, args] = commandOf(contender, profileDir);
  const child = spawn(command, args, {
    stdio: ['pipe', 'pipe', 'inherit'],
    // Reading extra certificates adds the same time to every Node start, which would pull the ratios towards 1.
    env: { ...process.env, TMPDIR: sockets, NODE_EXTRA_CA_CERTS: undefined },
  });
  const watchdog = setTimeout(() => child.kill(), (seconds + GRACE_SECONDS) * 1000).unref();
  const ended = once(child, 'exit').then(([code, signal]) => signal ?? code);
  // A write to a client that has died fails, and its exit tells more about why.
  child.stdin.on('error', () => {});
  const failure = async () => new Error(`The client of ${contender.name} ended with ${await ended}.`);
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  /** @param {Job} [job] */
  const answerTo = async (job) => {
    if (job) child.stdin.write(`${JSON.stringify(job)}\n`);
    const { done, value } = await lines.next();
    if (done) throw await failure();
    watchdog.refresh();
    return JSON.parse(value);
  };

  /** @type {[Metric, number][]} */
  const results = [];
  try {
    const { startMs, pid } = await answerTo();
    let warmupCalls = 0;
    for (const workload of workloads) {
      if (workload === 'start') results.push([workload, startMs]);
      else if (workload === 'memory') results.push([workload, await idleMiB(pid)]);
      else {
        // V8 optimizes after a number of calls, so a warm-up of fixed length would leave the slower peers cold.
        while (warmupCalls < warmup) {
          const step = await answerTo({ ...JOBS.concurrent, seconds: WARMUP_STEP_SECONDS });
          warmupCalls += step.callsPerSecond * WARMUP_STEP_SECONDS;
        }
        await answerTo({ ...JOBS[workload], seconds: seconds / 2 });
        const { callsPerSecond, p99Micros } = await answerTo({ ...JOBS[workload], seconds });
        results.push([workload, callsPerSecond * (workload === 'stream' ? JOBS.stream.size : 1)]);
        if (workload === 'serial' || workload === 'concurrent') results.push([`${workload}P99`, p99Micros]);
      }
    }
  } finally {
    child.stdin.end();
    await ended;
    clearTimeout(watchdog);
    rmSync(sockets, { recursive: true });
  }
  if ((await ended) !== 0) throw await failure();
  return results;
}

/** @type {(contender: Contender, profileDir: string | undefined) => [string, string[]]} */
function commandOf({ name, client }, profileDir) {
  if (!client) return [GO_HOST, [GO_PLUGIN]];
  /** @param {string} side */
  const profiling = (side) => {
    if (profileDir === undefined) return [];
    const dir = join(profileDir, name, side);
    mkdirSync(dir, { recursive: true });
    return ['--cpu-prof', `--cpu-prof-dir=${dir}`];
  };
  const program = join(import.meta.dirname, 'client-process.js');
  return [process.execPath, [...profiling('client'), program, client, ...profiling('plugin')]];
}

/** @param {number} pid */
async function idleMiB(pid) {
  await sleep(IDLE_MS);
  return Number(execFileSync('ps', ['-o', 'rss=', '-p', String(pid)], { encoding: 'utf8' })) / 1024;
}
