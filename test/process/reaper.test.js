import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, hostProgram } from '../support/files.js';
import { fromFixture } from '../support/hosting.js';
import { childrenOf, run, runNode, untilGone } from '../support/processes.js';
import { until } from '../support/waiting.js';

/** A host with an SDK plugin, and a foreign one that ignores SIGTERM and has a child and a socket of its own. */
async function startHost(ending) {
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

test.each([
  ['returns', '', 0],
  ['calls process.exit', 'process.exit(3)', 3],
  ['throws', 'throw new Error("boom")', 1],
])('nothing is left when the host %s', async (_how, ending, exitCode) => {
  const { host, nothingIsLeft } = await startHost(ending);
  host.child.stdin.end();
  expect((await host.done).exitCode).toBe(exitCode);
  await nothingIsLeft();
});

test.each(['SIGINT', 'SIGTERM', 'SIGKILL'])(
  "nothing is left when the host's group gets %s, and the host dies of it",
  async (signal) => {
    const { host, nothingIsLeft } = await startHost('');
    process.kill(-host.pid, signal);
    expect((await host.done).signal).toBe(signal);
    await nothingIsLeft();
  },
);

test("after Ctrl-C the application's own handler can still call its plugins", async () => {
  const { host } = await startHost(`
    process.on('SIGINT', async () => { console.log(await own.dispense().execute('still here')); await own.close(); });
    console.log('ready');
    await own.exited;`);
  host.child.stdin.end();
  await host.printed(/ready/);
  process.kill(-host.pid, 'SIGINT');
  expect(await host.done).toMatchObject({ exitCode: 0, stdout: expect.stringContaining('still here') });
});

test('an SDK plugin runs its stop hook and exits when a host with no reaper is gone', async () => {
  const dir = folder();
  const plugin = hostProgram(
    `await serve({ name: 'p', stop: () => fs.writeFileSync(${JSON.stringify(join(dir, 'stopped'))}, '') });`,
  );
  const env = { ...process.env, OUTRIGGER_PLUGIN: 'outrigger', TMPDIR: dir };
  const parent = run('sh', ['-c', '"$0" "$1" & wait', process.execPath, plugin], { env });
  await parent.printed(/^1\|1\|unix\|.*\|grpc\|\n/);
  const pids = childrenOf(parent.pid);
  parent.child.kill('SIGKILL');
  await untilGone(pids);
  expect(readdirSync(dir)).toEqual(['stopped']);
});
