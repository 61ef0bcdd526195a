// `host-process.js FLOOD COUNT DIR` has one plugin flood this host while it calls another, and prints the figures as JSON.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createHost } from '../../dist/index.js';
import { Noise } from './contracts.js';
import { FLOODS, loadFlooder } from './floods.js';

const BYSTANDER = join(import.meta.dirname, '..', 'speed', 'contenders', 'outrigger', 'execute-plugin.js');
const PAUSE_MS = 2;

const [name, count, dir = ''] = process.argv.slice(2);
const host = await createHost({ startTimeoutMs: 60_000 });
const bystander = await host.load({ path: BYSTANDER, name: 'bystander' });
const flooder = await loadFlooder(host, dir);
host.subscribe(Noise, () => {});

let flooding = true;
let slowestMs = 0;
const calling = (async () => {
  while (flooding) {
    // From the time when the call was due, so that a stall during the pause counts too.
    const due = performance.now() + PAUSE_MS;
    await sleep(PAUSE_MS);
    if ((await bystander.execute('hello')) !== 'hello') throw new Error("The bystander's answer is wrong.");
    slowestMs = Math.max(slowestMs, performance.now() - due);
  }
})();

const outcome = String(await FLOODS[/** @type {keyof typeof FLOODS} */ (name)].run(flooder, Number(count)));
flooding = false;
await calling;
// Its quota has been released if it can use all of it again.
const afterwards = String(await FLOODS.largeCalls.run(flooder, 2));
await host.close();
console.log(JSON.stringify({ outcome, afterwards, slowestMs, peakMiB: process.resourceUsage().maxRSS / 1024 }));
