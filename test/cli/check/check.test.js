import { join } from 'node:path';
import { implement } from '@outrigger/host';
import { expect, test } from 'vitest';
import { checkPlugin } from '../../../dist/cli/check/check.js';
import { checkCookie } from '../../../dist/cli/check/cookie.js';
import { resolvePluginUnderTest } from '../../../dist/cli/check/plugin-under-test.js';
import { checkStop } from '../../../dist/cli/check/stop.js';
import { checkTls } from '../../../dist/cli/check/tls.js';
import { Notes } from '../../fixtures/contracts.js';
import { fixture, folder, pluginSource } from '../../support/files.js';
import { failure, until } from '../../support/waiting.js';
import { CHECKS, failing, flawed, ignore, unpassed } from './check.support.js';

test("an SDK plugin passes every check, with its manifest's handshake and the host's services", async () => {
  const handshake = { cookieKey: 'APP', cookieValue: 'x', protocolVersion: 7 };
  const path = folder({
    'plugin.json': JSON.stringify({ command: ['node', 'main.mjs'], handshake }),
    'main.mjs': pluginSource(`await serve({ name: 'good', version: '1.0', handshake: ${JSON.stringify(handshake)},
      provides: [sdk.implement(contracts.Notes, { add: () => process.exit(1) })] });`),
  });
  const told = [];
  const services = [implement(Notes, { add: (text) => text })];
  const results = await checkPlugin({ path, services }, (result) => told.push(result));
  expect(unpassed(results)).toEqual({});
  expect(results.map(({ check }) => check)).toEqual(CHECKS);
  expect(results[3].detail).toBe('The plugin is "good" 1.0, with test.Notes.');
  expect(told).toEqual(results);
});

test.each([
  ['any-cookie', 'With a wrong OUTRIGGER_PLUGIN, the plugin still runs'],
  ['curt', 'does not say that it "is a plugin"'],
])('the cookie check fails for the habit %s', async (habit, detail) => {
  expect(await checkCookie(await resolvePluginUnderTest(flawed([habit]).target))).toEqual(failing(detail));
});

test('a plugin that takes any client certificate fails tls', async () => {
  expect(await checkTls(await resolvePluginUnderTest(flawed(['lax']).target), 20_000)).toEqual(
    failing('another certificate'),
  );
});

test.each([['deaf'], ['least stubborn']])('a %s plugin fails shutdown, and is killed', async (habits) => {
  const { target, expectNothingLeft } = flawed(habits.split(' '), { shutdownGraceMs: 200 });
  expect(await checkStop(await resolvePluginUnderTest(target))).toEqual({
    shutdown: failing('had not exited 200 ms after'),
  });
  await expectNothingLeft();
});

test('children, sockets and temporary files are seen before the host removes them', async () => {
  const { target, expectNothingLeft } = flawed(['child', 'socket', 'litter']);
  const { leftovers } = await checkStop(await resolvePluginUnderTest(target));
  expect(leftovers.detail).toBe(
    'The plugin leaves the process "sleep", the file "flawed.sock", the file "scratch.db".',
  );
  await expectNothingLeft();
});

test('an abort ends a check that is waiting, and leaves nothing', async () => {
  const { target, started, expectNothingLeft } = flawed(['mute', 'daemon'], { startTimeoutMs: 600_000 });
  const controller = new AbortController();
  const told = [];
  const checking = failure(checkPlugin(target, ({ check }) => told.push(check), controller.signal));
  // Two starts for the cookie, and then the plugin and its child.
  await until(() => started().length === 4);
  controller.abort();
  expect((await checking).code).toBe('CANCELLED');
  expect(told).toEqual(['cookie']);
  await expectNothingLeft();
});

test('a command that cannot be run fails every check, and is not blamed on the protocol', async () => {
  const results = await checkPlugin({ command: join(folder(), 'unbuilt') }, ignore);
  expect(results.map(({ outcome }) => outcome)).toEqual(CHECKS.map(() => 'fail'));
  for (const { remedy } of results.slice(0, 2)) expect(remedy).toContain('Build the plugin');
});

test('a path that is no plugin is an error, and no result', async () => {
  expect((await failure(checkPlugin({ path: fixture('absent.js') }, ignore))).code).toBe('SPAWN_FAILED');
  expect((await failure(checkPlugin({ path: folder() }, ignore))).code).toBe('INVALID_MANIFEST');
});

const checked = (definition, before = '') =>
  checkPlugin(
    { path: join(folder({ 'p.mjs': pluginSource(`${before}await serve({ name: 'p', ${definition} });`) }), 'p.mjs') },
    ignore,
  );

test('a plugin whose hooks use state and events passes', async () => {
  const results = await checked(`publishes: [contracts.Ticks], stop: (ctx) => ctx.state.set('stopped', true),
    async start(ctx) { await ctx.state.update('starts', (count = 0) => count + 1); await ctx.publish(contracts.Ticks, { n: 1 }); }`);
  expect(unpassed(results)).toEqual({});
});

test('a start hook that fails is not blamed on the handshake', async () => {
  const results = unpassed(await checked(`start() { throw new Error('no database'); }`));
  expect(results.handshake).toBeUndefined();
  expect(results.health).toEqual({
    ...failing('no database'),
    check: 'health',
    remedy: expect.stringContaining('--set'),
  });
  expect(results.tls.detail).toBe('Not checked, since the start failed.');
});

test('a missing setting is not blamed on the handshake', async () => {
  const results = unpassed(await checked('settings: z.object({ url: z.string() })'));
  expect([results.handshake, results.health.remedy]).toEqual([undefined, expect.stringContaining('--set')]);
});

test('text before the handshake, on its line, fails only that check', async () => {
  const results = unpassed(await checked('execute: String', `process.stdout.write('loading');`));
  expect(results).toEqual({ handshake: { ...failing('begins with "loading1|1|unix|'), check: 'handshake' } });
});
