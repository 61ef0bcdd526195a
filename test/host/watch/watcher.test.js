import { closeSync, mkdirSync, openSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { answering, folder, put } from '../../support/files.js';
import { eventsOf, hosted } from '../../support/hosting.js';
import { until } from '../../support/waiting.js';

const version = (n) => answering('P', `"v${n}"`);

async function watching(dir, options) {
  const host = await hosted({ dirs: [dir], watch: true, ...options });
  const events = eventsOf(host);
  /** The events so far, once the watcher has shown with another plugin that it has looked again. */
  const settledEvents = async () => {
    put(join(dir, 'probe.mjs'), answering('Probe'));
    await until(() => events.all('loaded').some(({ name }) => name === 'Probe'));
    return events.names().slice(0, -1);
  };
  return { host, events, settledEvents, answer: () => host.get('P').execute('') };
}

test('a new file loads, a changed one reloads, an unchanged one does not, and a removed one unloads', async () => {
  const dir = join(folder(), 'made-later');
  const file = join(dir, 'p.mjs');
  const { host, events, answer, settledEvents } = await watching(dir);
  put(file, version(1));
  await events.nth('loaded');
  put(file, version(2));
  await events.nth('reloaded');
  expect(await answer()).toBe('v2');
  put(file, version(2));
  expect(await settledEvents()).toEqual(['loaded', 'reloaded']);
  rmSync(file);
  expect(await events.nth('unloaded')).toMatchObject({ name: 'P' });
  expect(host.problems).toEqual([]);
});

test.each([
  ['a rename', (file, next) => renameSync(next, file)],
  ['delete and create', async (file, next) => put(file, readFileSync(next), await sleep(150, rmSync(file)))],
  ['a swapped link', (file, next) => renameSync(symlinkSync(next, `${next}.link`) ?? `${next}.link`, file)],
])('replacement by %s is one reload', async (_how, replace) => {
  const [dir, store] = [folder(), folder({ '1.mjs': version(1), '2.mjs': version(2) })];
  symlinkSync(join(store, '1.mjs'), join(dir, 'p.mjs'));
  const { events, answer, settledEvents } = await watching(dir);
  await replace(join(dir, 'p.mjs'), join(store, '2.mjs'));
  await events.nth('reloaded');
  expect(await answer()).toBe('v2');
  expect(await settledEvents()).toEqual(['reloaded']);
});

test('a half-written file leaves the old version serving, and the next good write is picked up', async () => {
  const dir = folder({ 'p.mjs': version(1) });
  const { host, events, answer } = await watching(dir);
  put(join(dir, 'p.mjs'), version(2).slice(0, -20));
  await events.nth('problem');
  expect(await answer()).toBe('v1');
  put(join(dir, 'p.mjs'), version(2));
  await events.nth('reloaded');
  expect([await answer(), host.problems]).toEqual(['v2', []]);
});

test.runIf(process.platform === 'linux')(
  "a program that is still open is tried again once it is closed (Linux's ETXTBSY)",
  async () => {
    const store = folder({ '1.mjs': version(1), '2.mjs': version(2) });
    const script = (n) => `#!/bin/sh\nexec '${process.execPath}' '${store}/${n}.mjs'\n`;
    const dir = folder({ p: script(1) });
    const { events, answer } = await watching(dir);
    const open = openSync(join(dir, 'p'), 'r+');
    put(join(dir, 'p'), script(2));
    expect((await events.nth('problem')).error.message).toContain('ETXTBSY');
    expect(await answer()).toBe('v1');
    closeSync(open);
    await events.nth('reloaded');
    expect(await answer()).toBe('v2');
  },
);

test('a folder reloads for its code, and not for what the plugin writes there', async () => {
  const writes = `const { answer } = await import('./lib/answer.mjs');
    fs.writeFileSync('cache-' + process.pid + '.js', '');
    setInterval(() => fs.writeFileSync('state.json', String(Math.random())), 20);`;
  const dir = folder({
    'p/plugin.yaml': 'command: [node, index.mjs]',
    'p/index.mjs': answering('P', 'answer', writes),
    'p/lib/answer.mjs': 'export const answer = "v1";',
  });
  const { host, events, answer, settledEvents } = await watching(dir);
  put(join(dir, 'p/lib/answer.mjs'), 'export const answer = "v2";');
  await events.nth('reloaded');
  expect(await answer()).toBe('v2');
  expect(await settledEvents()).toEqual(['reloaded']);
  await host.close();
});

test('a change brings back a disabled plugin', async () => {
  const dir = folder({ 'p.mjs': version(1) });
  mkdirSync(join(dir, 'data'));
  const { host, events, answer } = await watching(dir, { restart: false });
  process.kill(host.list()[0].pids[0], 'SIGKILL');
  await events.nth('disabled');
  put(join(dir, 'p.mjs'), version(2));
  await events.nth('reloaded');
  expect(await answer()).toBe('v2');
});
