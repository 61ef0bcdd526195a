import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, journal, pluginSource, put } from '../../support/files.js';
import { capturedLog, hosted } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

const store = (version, more = '', before = '') =>
  pluginSource(
    `${before} await serve({ name: 'store', version: '${version}', execute: () => '${version}', ${more} });`,
  );
const USER = pluginSource(`await serve({ name: 'user', needs: { store: '^1' } });`);
const MISMATCH = 'Plugin "user" needs "store" at version "^1", but the new code of "store" has version "2.0.0".';

test('a restart that runs changed files is warned of', async () => {
  const { logger, find } = capturedLog();
  const dir = folder({ 'store.mjs': store('1.0.0') });
  const host = await hosted({ dirs: [dir], logger });
  put(join(dir, 'store.mjs'), store('2.0.0'));
  process.kill(host.describe('store').pids[0], 'SIGKILL');
  const warning = await find('has version "2.0.0", but the plugin was loaded as "1.0.0"');
  expect(warning).toMatchObject({ level: 'warn', plugin: 'store' });
});

test('an idle lazy plugin and its dependent can be upgraded together', async () => {
  const user = (range) =>
    pluginSource(`await serve({ name: 'user', needs: { store: '${range}' }, execute: () => '${range}' });`);
  const dir = folder({ 'store.mjs': store('1.0.0'), 'user.mjs': user('^1') });
  const host = await hosted({ dirs: [dir], lazy: true });
  put(join(dir, 'store.mjs'), store('2.0.0'));
  put(join(dir, 'user.mjs'), user('^2'));
  await Promise.all([host.reload('store'), host.reload('user')]);
  expect([await host.get('user').execute(''), await host.get('store').execute('')]).toEqual(['^2', '2.0.0']);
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
