import { readdirSync } from 'node:fs';
import { install } from '@outrigger/host';
import { expect, test } from 'vitest';
import { file } from '../install/support.js';
import { folder, pluginSource } from '../support/files.js';
import { hosted } from '../support/hosting.js';
import { runNode } from '../support/processes.js';
import { saidIn } from '../support/programs.js';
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
