import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { folder } from '../support/files.js';
import { runNode } from '../support/processes.js';
import { saidIn } from '../support/programs.js';
import { until } from '../support/waiting.js';
import { STATE_FILE, stateOf, stateProgram } from './support.js';

test.each(['set', 'update'])('a slow update finishes beside a host that never pauses its %s', async (method) => {
  const stateDir = folder();
  const write = method === 'set' ? `state.set('n', n)` : `state.update('n', () => n)`;
  const tight = runNode([stateProgram(stateDir, `for (let n = 1; ; n++) await ${write};`)]);
  const { state } = await stateOf(stateDir);
  await until(() => state.get('n'));
  const slowly = (n) => new Promise((resolve) => setTimeout(resolve, 100, -n));
  expect(await state.update('n', slowly)).toBeLessThan(0);
  await until(async () => (await state.get('n')) > 0);
  tight.child.kill('SIGKILL');
  await tight.done;
});

/** A host that has confirmed `before`, and sends itself `signal` at an operation of its next write. */
const interrupted = (stateDir, signal, operation) =>
  stateProgram(
    stateDir,
    `await state.set('before', 1);
let isArmed = true;
faults.interceptFiles((operation) => {
  if (operation !== '${operation}' || !isArmed) return;
  isArmed = false;
  say('holding');
  process.kill(process.pid, '${signal}');
});
say(await state.update('count', (count = 0) => count + 1));`,
  );

test.each(['readdir', 'file.writeFile', 'rename'])('a host that is killed at %s holds nobody up', async (operation) => {
  const stateDir = folder();
  expect((await runNode([interrupted(stateDir, 'SIGKILL', operation)]).done).signal).toBe('SIGKILL');
  expect(readdirSync(stateDir).filter((name) => name.includes('.turn-'))).toHaveLength(1);
  const { state } = await stateOf(stateDir);
  await state.set('after', 2);
  expect([await state.keys(), readdirSync(stateDir)]).toEqual([['after', 'before'], [STATE_FILE]]);
});

test('a host that is frozen just before its commit loses its lock, and writes over nothing when it wakes', async () => {
  const stateDir = folder();
  const frozen = runNode([interrupted(stateDir, 'SIGSTOP', 'rename')]);
  await frozen.printed(/holding/);
  const { state } = await stateOf(stateDir);
  const setting = state.set('count', 10);
  expect(await Promise.race([state.get('before'), setting])).toBe(1);
  await setting;
  frozen.child.kill('SIGCONT');
  expect(saidIn(await frozen.done)).toEqual(['holding', 11]);
  expect([await state.get('count'), readdirSync(stateDir)]).toEqual([11, [STATE_FILE]]);
});

test('a key that is reserved for a host that is killed is free again', async () => {
  const stateDir = folder();
  const body = `const own = state;
await createHost({ stateDir: ${JSON.stringify(stateDir)}, builtins: [{ name: 'p', start }] });
await own.update('n', (n) => (n ? process.kill(process.pid, 'SIGKILL') : state.set('n', 1)));`;
  expect((await runNode([stateProgram(stateDir, body)]).done).signal).toBe('SIGKILL');
  expect(readdirSync(stateDir).filter((name) => name.includes('.key-'))).toHaveLength(1);
  expect(await (await stateOf(stateDir)).state.update('n', (n) => n + 1)).toBe(2);
  expect(readdirSync(stateDir)).toEqual([STATE_FILE]);
});
