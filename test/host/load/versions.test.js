import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, journal, pluginSource, put } from '../../support/files.js';
import { eventsOf, hosted } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

const store = (version, more = '', before = '') =>
  pluginSource(
    `${before} await serve({ name: 'store', version: '${version}', execute: () => '${version}', ${more} });`,
  );
const USER = pluginSource(`await serve({ name: 'user', needs: { store: '^1' } });`);
const MISMATCH = 'Plugin "user" needs "store" at version "^1", but the new code of "store" has version "2.0.0".';

async function withBoth(options) {
  const dir = folder({ 'store.mjs': store('1.0.0'), 'user.mjs': USER });
  const host = await hosted({ dirs: [dir], plugins: { store: { path: join(dir, 'store.mjs'), ...options } } });
  expect(host.problems).toEqual([]);
  const save = (version) => put(join(dir, 'store.mjs'), store(version));
  return { host, save, crash: () => process.kill(host.describe('store').pids[0], 'SIGKILL') };
}

test('a restart does not run a version that a dependent refuses, and reports the version that it does run', async () => {
  const { host, save, crash } = await withBoth({
    restart: { maxRestarts: 1000, maxConsecutive: 1000, maxDelayMs: 100 },
  });
  const events = eventsOf(host);
  save('2.0.0');
  crash();
  expect((await events.nth('problem')).error).toMatchObject({ code: 'VERSION_MISMATCH', message: MISMATCH });
  expect(events.all('restarted')).toEqual([]);

  save('1.1.0');
  expect(await host.get('store').execute('')).toBe('1.1.0');
  expect(host.describe('store').version).toBe('1.1.0');
});

test('the start of an idle plugin does not run a version that a dependent refuses', async () => {
  const { host, save } = await withBoth({ idleTimeoutMs: 50 });
  await until(() => host.describe('store').state === 'idle');
  save('2.0.0');
  expect(await failure(host.get('store').execute(''))).toMatchObject({ code: 'VERSION_MISMATCH', message: MISMATCH });
});

test("the reload of an idle lazy plugin is refused for its manifest's version", async () => {
  const manifest = (name, keys) => `{ name: ${name}, lazy: true, command: [node, never.js], ${keys} }`;
  const dir = folder({
    'store/plugin.yaml': manifest('store', 'version: 1.0.0'),
    'user/plugin.yaml': manifest('user', 'needs: { store: ^1 }'),
  });
  const host = await hosted({ dirs: [dir] });
  put(join(dir, 'store/plugin.yaml'), manifest('store', 'version: 2.0.0'));
  expect((await failure(host.reload('store'))).message).toBe(MISMATCH);
  expect(host.describe('store').version).toBe('1.0.0');
});

test('a dependent that is loaded during a reload still refuses the new version', async () => {
  const notes = journal();
  const dir = folder({ 'store.mjs': store('1.0.0') });
  const host = await hosted({ dirs: [dir], startTimeoutMs: 60_000 });
  const gate = JSON.stringify(join(dir, '.open'));
  const start = `async start() { note('starting'); while (!fs.existsSync(${gate})) await new Promise((go) => setTimeout(go, 10)); }`;
  put(join(dir, 'store.mjs'), store('2.0.0', start, notes.source));
  const reloading = failure(host.reload('store'));
  await until(() => notes.lines().length > 0);

  await host.load(put(join(dir, 'user.mjs'), USER));
  put(join(dir, '.open'), '');
  expect((await reloading).message).toBe(MISMATCH);
  expect(await host.get('store').execute('')).toBe('1.0.0');
});
