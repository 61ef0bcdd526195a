// One contender's client: `node client-process.js MODULE [Node flags for its plugin]`. It starts the plugin and
// reports that, then answers each job on stdin with its result, all as lines of JSON, and closes when stdin ends.
import { createInterface } from 'node:readline';
import { runJob } from './jobs.js';
import { text } from './texts.js';

const [, , client, ...nodeFlags] = process.argv;
/** @type {{ open: import('./jobs.js').Open }} */
const { open } = await import(`./contenders/${client}`);

const began = performance.now();
const link = await open(nodeFlags);
if ((await link.call(text(0))) !== text(0)) throw new Error('The first reply is wrong.');
const startMs = performance.now() - began;
console.log(JSON.stringify({ startMs, pid: link.pid }));

for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await runJob(link, JSON.parse(line))));
}
await link.close();
