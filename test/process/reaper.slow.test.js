import { expect, test } from 'vitest';
import { startHost } from './reaper.support.js';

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
