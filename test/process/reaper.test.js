import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, hostProgram } from '../support/files.js';
import { childrenOf, run, untilGone } from '../support/processes.js';
import { startHost } from './reaper.support.js';

test.each(['SIGINT', 'SIGTERM', 'SIGKILL'])(
  "nothing is left when the host's group gets %s, and the host dies of it",
  async (signal) => {
    const { host, nothingIsLeft } = await startHost('');
    process.kill(-host.pid, signal);
    expect((await host.done).signal).toBe(signal);
    await nothingIsLeft();
  },
);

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
