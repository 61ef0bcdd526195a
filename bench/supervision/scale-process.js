// `node --expose-gc scale-process.js COUNT` prints, as JSON, what each of COUNT plugins costs its host.
import { join } from 'node:path';
import { createHost } from '../../dist/index.js';
import { settledMemory } from '../memory.js';

const PLUGIN = join(import.meta.dirname, '..', 'speed', 'contenders', 'outrigger', 'execute-plugin.js');
const count = Number(process.argv[2]);
const host = await createHost();

/** @param {string} name */
async function startAndCall(name) {
  const plugin = await host.load({ command: 'node', args: [PLUGIN], name });
  if ((await plugin.execute(name)) !== name) throw new Error(`The reply of ${name} is wrong.`);
}

// What the host pays only once would otherwise count against the smaller number of plugins.
await startAndCall('first');
const before = await settledMemory();
const began = performance.now();
await Promise.all(Array.from({ length: count }, (_, n) => startAndCall(`plugin-${n}`)));
const elapsed = performance.now() - began;
const after = await settledMemory();
if (new Set(host.list().flatMap(({ pids }) => pids)).size !== count + 1)
  throw new Error('Not every plugin is running.');
await host.close();

const kibEach = (/** @type {'heap' | 'rss'} */ kind) => (after[kind] - before[kind]) / 1024 / count;
console.log(JSON.stringify({ startMs: elapsed / count, heapKiB: kibEach('heap'), rssKiB: kibEach('rss') }));
