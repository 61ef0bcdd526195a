import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sweepFaults } from '../support/fault-sweep.js';
import { fixture, folder, hostProgram } from '../support/files.js';
import { runWithFewDescriptors } from '../support/programs.js';

test.each([
  ['start', ['open', 'mkdtempSync', 'spawn', 'listen', 'write']],
  ['crash', ['rm', 'open', 'mkdtempSync', 'spawn', 'listen', 'write']],
  ['reload', ['readdir', 'open', 'spawn', 'listen', 'write', 'rm']],
  ['close', ['rm']],
])('each operation of a %s may fail, and the host goes on', { timeout: 300_000 }, async (phase, some) => {
  expect(await sweepFaults(phase)).toEqual(expect.arrayContaining(some));
});

test('a plugin that crashes while few descriptors are free comes back, and is not blamed', {
  timeout: 180_000,
}, async () => {
  const program = hostProgram(`
    const { once } = await import('node:events');
    const { setTimeout: sleep } = await import('node:timers/promises');
    const plugin = { path: ${JSON.stringify(fixture('bare.js'))}, startTimeoutMs: 60000, restart: { maxRestarts: 1, minDelayMs: 0 } };
    const stateDir = ${JSON.stringify(join(folder(), 'state'))};
    for (let free = 0; free <= 24; free += free < 10 ? 1 : 7) {
      const host = await outrigger.createHost({ stateDir, plugins: { bare: plugin } });
      const crashed = once(host, 'crashed');
      const outcome = Promise.race([once(host, 'problem'), once(host, 'restarted')]);
      const held = [];
      host.once('crashed', () => queueMicrotask(() => {
        try { for (;;) held.push(fs.openSync('/dev/null')); } catch {}
        for (const fd of held.splice(0, free)) fs.closeSync(fd);
      }));
      process.kill(host.list()[0].pids[0], 'SIGKILL');
      await crashed;
      const [{ error }] = await outcome;
      await sleep(150);
      for (const fd of held) fs.closeSync(fd);
      console.log(JSON.stringify([await host.get('bare').execute('back'), error?.message]));
      await host.close();
    }`);
  const { exitCode, stdout, stderr } = await runWithFewDescriptors(program).done;
  expect(exitCode, stderr).toBe(0);
  const rounds = stdout.trim().split('\n').map(JSON.parse);
  expect(rounds.map(([answer]) => answer)).toEqual(Array(13).fill('back'));
  const problems = rounds.flatMap(([, message]) => message ?? []);
  expect(problems.length).toBeGreaterThan(2);
  for (const message of problems) expect(message).toMatch(/too many open files \(EMFILE.*ulimit -n/);
});
