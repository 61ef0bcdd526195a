// `node watch-cost-process.js DIR COUNT MS` prints the share of a core that watching DIR's plugins costs over MS.
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createHost } from '../../dist/index.js';

const [dir = '', count, windowMs] = process.argv.slice(2);
const host = await createHost({ dirs: [dir], watch: true });
if (host.list().length !== Number(count)) throw new Error('Not every plugin has loaded.');

const [before, began] = [process.cpuUsage(), performance.now()];
await sleep(Number(windowMs));
const { user, system } = process.cpuUsage(before);
const share = (user + system) / 1000 / (performance.now() - began);

// A watcher that had stopped would cost nothing.
const reloaded = once(host, 'reloaded', { signal: AbortSignal.timeout(10_000) });
appendFileSync(join(dir, 'plugin-0', 'lib', 'a.mjs'), '// changed\n');
await reloaded;
await host.close();
console.log(share);
