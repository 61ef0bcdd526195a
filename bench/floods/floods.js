import { once } from 'node:events';
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { implement } from '../../dist/index.js';
import { Tally } from '../tally.js';
import { Desk, Flooder } from './contracts.js';

/** @typedef {import('@outrigger/sdk').Client<typeof Flooder>} FlooderClient */
/** @typedef {{ count: number, unit: string, run(client: FlooderClient, count: number): Promise<unknown> }} Flood */

/** @type {(flood: string, method?: 'anything' | 'rows' | 'addresses') => Flood['run']} */
const oneCall =
  (flood, method = 'anything') =>
  (client, count) =>
    client[method]({ flood, count }).then(
      (result) => (typeof result === 'string' ? result : 'ok'),
      (error) => error.code,
    );

/** @type {(run: Flood['run'], each?: number) => Flood['run']} */
const atOnce =
  (run, each = 1) =>
  async (client, count) => {
    const outcomes = new Tally();
    await Promise.all(Array.from({ length: count / each }, async () => outcomes.add(String(await run(client, each)))));
    return outcomes;
  };

/** Each kind of flood, with its usual size. It resolves with how it has ended for the plugin that made it. */
export const FLOODS = /** @satisfies {Record<string, Flood>} */ ({
  rightRows: { count: 300_000, unit: 'right rows', run: atOnce(oneCall('rightRows', 'rows'), 300_000) },
  wrongRows: { count: 300_000, unit: 'wrong rows', run: oneCall('emptyRows', 'rows') },
  failedChecks: { count: 300_000, unit: 'keys that fail a check', run: oneCall('manyKeys', 'addresses') },
  dates: { count: 150_000, unit: 'dates', run: oneCall('dates') },
  largeResults: { count: 40, unit: 'results of 8 MiB at once', run: atOnce(oneCall('large')) },
  items: {
    count: 300_000,
    unit: 'items of a stream',
    async run(client, count) {
      let seen = 0;
      for await (const _item of client.items({ flood: '', count })) seen++;
      return seen === count ? 'ok' : `only ${seen}`;
    },
  },
  openCalls: { count: 20_000, unit: 'open calls', run: oneCall('openCalls') },
  heavyCalls: { count: 1000, unit: 'calls of 5,000 objects', run: oneCall('heavyCalls') },
  largeCalls: { count: 30, unit: 'calls of 8 MiB', run: oneCall('largeCalls') },
  openStreams: { count: 2000, unit: 'open streams', run: oneCall('openStreams') },
  unfinishedRequests: { count: 300, unit: 'unfinished requests of 8 MiB', run: oneCall('unfinishedRequests') },
  unreadFiles: { count: 200, unit: 'unread files of 15 MiB', run: oneCall('unreadFiles') },
  unreadReplies: { count: 200, unit: 'unread replies of 8 MiB', run: oneCall('unreadReplies') },
  replies: { count: 900, unit: 'replies of 512 KiB at once', run: oneCall('replies') },
  events: { count: 200, unit: 'events of 20,000 objects', run: oneCall('events') },
  output: { count: 300_000, unit: 'lines for a log that nobody reads', run: oneCall('output') },
});

const desk = implement(Desk, {
  async keep(input) {
    await sleep(1000, input);
  },
  fetch: (bytes) => sleep(5).then(() => Buffer.alloc(bytes, 1)),
  // biome-ignore lint/correctness/useYield: it only stays open
  async *watch(_input, { signal }) {
    await once(signal, 'abort');
  },
});

/**
 * Loads the plugin that floods, and gives its client. `dir` is for the file that it reads.
 * @param {import('../../dist/index.js').Host} host
 * @param {string} dir
 */
export async function loadFlooder(host, dir) {
  const file = join(dir, 'large');
  writeFileSync(file, '');
  truncateSync(file, 15 * 2 ** 20);
  await host.load({
    path: join(import.meta.dirname, 'plugin.js'),
    args: [file],
    instances: 1,
    // It is busy on purpose.
    health: false,
    services: [desk, 'files'],
    grants: { paths: [{ path: file, allow: ['read'] }], services: [Desk.name, 'outrigger.v1.Events'] },
  });
  return host.get('flooder', Flooder);
}
