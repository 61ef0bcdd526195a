import { once } from 'node:events';
import { ENDLESS_RESTARTS, hostWorker } from '../worker/hosting.js';
import { killAndAwaitRestart } from './kill.js';

/**
 * The milliseconds from each kill to the rejection of a call that was open, and to the `crashed` event.
 * @param {number} count
 */
export async function timeCrashNotices(count) {
  const worker = await hostWorker({ restart: ENDLESS_RESTARTS });
  const { host, client } = worker;
  const samples = { rejection: /** @type {number[]} */ ([]), event: /** @type {number[]} */ ([]) };
  try {
    for (let n = 0; n < count; n++) {
      const rejected = client.write({ id: 'open', waitMs: 30_000 }).then(
        () => Promise.reject(new Error('A call outlived its process.')),
        (error) => (error.code === 'CRASHED' ? performance.now() : Promise.reject(error)),
      );
      // Once a later call is answered, the plugin has the open one.
      await client.write({ id: 'later', waitMs: 0 });
      const announced = once(host, 'crashed').then(() => performance.now());
      const killedAt = performance.now();
      const [rejectedAt, announcedAt] = await Promise.all([rejected, announced, killAndAwaitRestart(worker)]);
      samples.rejection.push(rejectedAt - killedAt);
      samples.event.push(announcedAt - killedAt);
    }
    return samples;
  } finally {
    await host.close();
  }
}
