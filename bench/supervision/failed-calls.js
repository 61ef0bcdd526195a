import { ENDLESS_RESTARTS, hostWorker, WORKER } from '../worker/hosting.js';
import { killAndAwaitRestart } from './kill.js';
import { underLoad } from './load.js';

/**
 * Calls that are not idempotent, so that no retry can hide a failure, through one reload after another.
 * @param {number} count
 */
export async function throughReloads(count) {
  const { host, client, pids } = await hostWorker({});
  return underLoad(client.write, async () => {
    for (let n = 0; n < count; n++) {
      const [old] = pids();
      await host.reload(WORKER);
      if (pids()[0] === old) throw new Error('A reload left the old process serving.');
    }
  }).finally(() => host.close());
}

/**
 * Idempotent calls to a pool of two. Each kill comes as soon as the pool is whole again, and takes the older
 * process, which has the calls.
 * @param {number} count
 */
export async function throughKills(count) {
  const worker = await hostWorker({ instances: 2, restart: ENDLESS_RESTARTS });
  return underLoad(worker.client.read, async () => {
    for (let n = 0; n < count; n++) await killAndAwaitRestart(worker);
  }).finally(() => worker.host.close());
}
