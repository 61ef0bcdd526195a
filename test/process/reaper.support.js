import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { folder, hostProgram } from '../support/files.js';
import { fromFixture } from '../support/hosting.js';
import { childrenOf, runNode, untilGone } from '../support/processes.js';
import { until } from '../support/waiting.js';

/** A host with an SDK plugin, and a foreign one that ignores SIGTERM and has a child and a socket of its own. */
export async function startHost(ending) {
  const tmp = join(folder(), `a 'b" $(c) é*`);
  mkdirSync(tmp);
  const program = hostProgram(`
    const own = await outrigger.launch(${JSON.stringify(fromFixture('lab.js'))});
    const foreign = await outrigger.launch(${JSON.stringify(fromFixture('foreign.js', 'grandchild', 'stubborn', 'old'))});
    console.log([own.pid, foreign.pid, await foreign.dispense().execute('grandchild')].join(' '));
    await new Promise((resolve) => process.stdin.on('end', resolve).resume());
    ${ending}`);
  const host = runNode([program], { env: { ...process.env, TMPDIR: tmp }, detached: true });
  const pids = (await host.printed(/^\d+ \d+ \d+/))[0].split(' ').map(Number);
  expect(readdirSync(tmp)).toHaveLength(3);
  const helpers = childrenOf(host.pid);
  const nothingIsLeft = () =>
    Promise.all([untilGone([...pids, ...helpers]), until(() => readdirSync(tmp).length === 0)]);
  return { host, nothingIsLeft };
}
