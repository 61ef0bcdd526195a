import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { loadFlooder } from '../floods/floods.js';
import { settledMemory } from '../memory.js';
import { ENDLESS_RESTARTS, hostWorker } from '../worker/hosting.js';
import { Callers } from './callers.js';
import { RESOURCES, takeCensus } from './census.js';
import { FailingLog } from './failing-log.js';
import { Faults } from './faults.js';
import { Ledger } from './ledger.js';
import { comesTrue, endsWithin } from './patience.js';
import { sabotage } from './sabotage.js';

/** @import { Census } from './census.js' */
/** @import { Check, Findings } from './checks.js' */

const INSTANCES = 3;
const HEALTH = { intervalMs: 100, timeoutMs: 1000 };
/** The share of the time that passes before the baseline is taken, in which code is loaded and compiled. */
const WARMUP_SHARE = 0.3;
/** For the code that is compiled later still. It does not grow with the run, so a longer run finds a smaller leak. */
const HEAP_ALLOWANCE = 2 * 2 ** 20;

/**
 * Runs the load and the faults twice, and compares what the host holds after the second time with the first. Then
 * closes the host, and compares what is left with the time before there was one.
 * @param {{ seed: number, seconds: number, patienceMs: number, sabotaged: Check[], dir: string }} settings
 * @param {Findings} findings
 */
export async function soak({ seed, seconds, patienceMs, sabotaged, dir }, findings) {
  const tempDir = join(dir, 't');
  mkdirSync(tempDir);
  process.env.TMPDIR = tempDir;
  const ledger = new Ledger(dir);
  const saboteur = sabotage(sabotaged);

  const beforeHost = await takeCensus(tempDir);
  const log = new FailingLog();
  const worker = await hostWorker(
    {
      logger: log.logger,
      instances: INSTANCES,
      restart: ENDLESS_RESTARTS,
      health: HEALTH,
      socketDir: tempDir,
      ...saboteur.options,
    },
    [ledger.runsFile],
  );
  const callers = new Callers({ client: worker.client, ledger, findings, seed });
  const flooder = await loadFlooder(worker.host, dir);
  const faults = new Faults({ worker, flooder, log, findings, seed });
  await faults.floodInEveryWay();

  /**
   * Returns the size of the heap once the host is at rest again.
   * @param {number} share
   */
  async function storm(share) {
    const stop = new AbortController();
    const calling = callers.run(stop.signal);
    await faults.run(seconds * share * 1000);
    stop.abort();
    if (!(await endsWithin(calling, patienceMs)))
      findings.add('settles', `still open: ${[...callers.open].join(', ')}`);
    if (!(await comesTrue(() => !faults.flooding, patienceMs))) findings.add('settles', 'a flood is still open');
    await reloadsEnd();
    // A reload makes any pool whole, so one more kill shows that a restart does.
    await faults.deal('kill');
    const whole = async () => (await faults.survivors()).length === 0 && worker.pids().length === INSTANCES;
    if (!(await comesTrue(whole, patienceMs))) {
      findings.add('recovery', `the pool is [${worker.pids()}], and [${await faults.survivors()}] should have gone`);
    }
    const { heap } = await settledMemory();
    // Connections are made when first needed, so only fresh pools can be compared.
    void faults.reload();
    await reloadsEnd();
    return heap;
  }

  async function reloadsEnd() {
    if (!(await comesTrue(() => faults.reloading === 0, patienceMs))) findings.add('settles', 'a reload is still open');
  }

  /** @type {(baseline: Census, when: string) => Promise<void>} */
  async function expectReturnTo(baseline, when) {
    let now = baseline;
    const grown = () => RESOURCES.filter((resource) => now[resource] > baseline[resource]);
    await comesTrue(async () => {
      now = await takeCensus(tempDir);
      return grown().length === 0;
    }, patienceMs);
    const change = (/** @type {keyof Census} */ resource) => `${baseline[resource]} to ${now[resource]}`;
    console.log(`${when}: ${RESOURCES.map((resource) => `${resource} ${change(resource)}`).join(', ')}`);
    for (const resource of grown()) findings.add(resource, `${when}: from ${change(resource)}`);
  }

  const heapBefore = await storm(WARMUP_SHARE);
  const atRest = await takeCensus(tempDir);
  saboteur.begin();
  const heapAfter = await storm(1 - WARMUP_SHARE);
  await expectReturnTo(atRest, 'Host at rest');
  if (!(await endsWithin(worker.host.close(), patienceMs))) findings.add('settles', 'host.close() is still open');
  await expectReturnTo(beforeHost, 'Host closed');

  const heapChange = `${[heapBefore, heapAfter].map((bytes) => (bytes / 2 ** 20).toFixed(1)).join(' to ')} MiB`;
  if (heapAfter - heapBefore > HEAP_ALLOWANCE) findings.add('heap', `from ${heapChange}`);
  for (const outcome of callers.missing) findings.add('coverage', `no call ended as ${outcome}`);
  if (log.failures === 0) findings.add('coverage', 'the logger never failed');
  console.log(`Heap: ${heapChange}\nFaults: ${faults.dealt}\n${callers.outcomes.total} calls: ${callers.outcomes}`);
  console.log(`Runs on record: ${ledger.audit(findings)}`);
}
