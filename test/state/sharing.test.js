import { readdirSync } from 'node:fs';
import { install } from '@outrigger/host';
import { expect, test } from 'vitest';
import { file } from '../install/support.js';
import { folder, pluginSource } from '../support/files.js';
import { hosted } from '../support/hosting.js';
import { runNode } from '../support/processes.js';
import { saidIn } from '../support/programs.js';
import { until } from '../support/waiting.js';
import { STATE_FILE, stateOf, stateProgram } from './support.js';

const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

test('hosts that share a stateDir lose no write and no update', async () => {
  const stateDir = folder();
  const path = stateProgram(
    stateDir,
    `await state.update('ready', (count = 0) => count + 1);
while ((await state.get('ready')) < 3) await sleep(5);
for (let n = 0; n < 25; n++) {
  await state.set(process.pid + ':' + n, n);
  say(await state.update('count', (count = 0) => count + 1));
}`,
  );
  const results = await Promise.all(upTo(3).map(() => runNode([path]).done));
  expect(results.flatMap(saidIn).sort((a, b) => a - b)).toEqual(upTo(75));
  expect(await (await stateOf(stateDir)).state.keys()).toHaveLength(75 + 2);
  expect(readdirSync(stateDir)).toEqual([STATE_FILE]);
});

test('the processes of a pool count each call once', async () => {
  const source = pluginSource(`await serve({ name: 'p', execute: async (_, ctx) =>
  process.pid + ' ' + (await ctx.state.update('visits', (count = 0) => count + 1)) });`);
  const host = await hosted({ dirs: [folder({ 'p.mjs': source })], stateDir: folder(), instances: 3 });
  const answers = (await Promise.all(upTo(60).map(() => host.get('p').execute('')))).map((text) => text.split(' '));
  expect(new Set(answers.map(([pid]) => pid)).size).toBe(3);
  expect(answers.map(([, count]) => Number(count)).sort((a, b) => a - b)).toEqual(upTo(60));
});

test('an install hook and the running plugin lose no write of each other', async () => {
  const source = file(
    'p.mjs',
    pluginSource(`await serve({ name: 'p',
  async install({ state }) { for (let n = 0; n < 30; n++) await state.set('hook' + n, n); } });`),
  );
  const stateDir = folder();
  const { state } = await stateOf(stateDir);
  let isInstalled = false;
  const installing = install(source, { dir: folder(), stateDir }).finally(() => {
    isInstalled = true;
  });
  let written = 0;
  while (!isInstalled) await state.set('count', ((await state.get('count')) ?? 0) + 1).then(() => written++);
  await installing;
  expect([await state.get('count'), (await state.keys()).length]).toEqual([written, 31]);
});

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

test('a host that is frozen just before its commit loses its turn, and writes over nothing when it wakes', async () => {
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
