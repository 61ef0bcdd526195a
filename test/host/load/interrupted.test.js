import { join } from 'node:path';
import { PluginError } from '@outrigger/host';
import { expect, test } from 'vitest';
import { folder, journal, pluginSource, put } from '../../support/files.js';
import { hosted } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

/** A plugin whose `hook` never ends. `entered` resolves when that hook has begun. */
function hangingIn(hook) {
  const notes = journal();
  const source = pluginSource(`${notes.source} const S = z.object({ size: z.int().default(1) });
await serve({ name: 'p', settings: S, execute: (_, ctx) => String(ctx.settings(S).size),
  ${hook}() { note(process.pid); return new Promise(() => {}); } });`);
  return { source, entered: () => until(() => Number(notes.lines()[0])) };
}

test('a change of settings holds, though the new version of a reload is lost in its start hook', async () => {
  const dir = folder({ 'p.mjs': hangingIn('install').source });
  const host = await hosted({ dirs: [dir], startTimeoutMs: 60_000 });
  const next = hangingIn('start');
  put(join(dir, 'p.mjs'), next.source);
  const reloading = failure(host.reload('p'));
  const pid = await next.entered();

  const changing = host.configure('p', { size: 2 });
  await until(async () => (await host.get('p').execute('')) === '2');
  process.kill(pid, 'SIGKILL');
  await changing;
  expect((await reloading).code).toBe('CRASHED');
  expect([await host.get('p').execute(''), host.settings('p')]).toEqual(['2', { size: 2 }]);
});

test('a change of settings fails if the only process is lost in its start hook', async () => {
  const dir = folder({ 'p.mjs': hangingIn('install').source });
  const host = await hosted({ dirs: [dir], startTimeoutMs: 60_000, restart: false });
  process.kill(host.describe('p').pids[0], 'SIGKILL');
  await until(() => host.describe('p').state === 'disabled');
  const next = hangingIn('start');
  put(join(dir, 'p.mjs'), next.source);
  const reloading = failure(host.reload('p'));
  const pid = await next.entered();

  const changing = failure(host.configure('p', { size: 2 }));
  await new Promise(setImmediate);
  process.kill(pid, 'SIGKILL');
  expect([(await changing).code, (await reloading).code]).toEqual(['CRASHED', 'CRASHED']);
  expect(host.settings('p')).toEqual({ size: 1 });
});

test.each([
  ['configure', (host) => host.configure('p', { size: 2 })],
  ['sleep', (host) => host.sleep('p')],
])('a %s hook that a close cuts off fails with CLOSED', async (hook, change) => {
  const { source, entered } = hangingIn(hook);
  const host = await hosted({ dirs: [folder({ 'p.mjs': source })], shutdownGraceMs: 100 });
  const changing = failure(change(host));
  await entered();
  await host.close();
  expect((await changing).code).toBe('CLOSED');
});

test('an unload during the start fails the load, and leaves no problem', async () => {
  const { source, entered } = hangingIn('start');
  const host = await hosted();
  const loading = failure(host.load(put(join(folder(), 'p.mjs'), source)));
  await entered();
  await host.unload('p');
  expect((await loading).code).toBe('CLOSED');
  expect(host.problems).toEqual([]);
});

test("a load that fails with a CLOSED error of its runner's is a problem", async () => {
  const runner = () => Promise.reject(new PluginError('CLOSED', 'the engine is closed'));
  const host = await hosted({ dirs: [folder({ 'p.mjs': '' })], runner });
  expect(host.problems).toMatchObject([{ error: { code: 'CLOSED' } }]);
});

test('a hook that times out is named, and a built-in is not told to reload', async () => {
  const builtins = [{ name: 'b', execute: () => '', sleep: () => new Promise(() => {}) }];
  const host = await hosted({ builtins, startTimeoutMs: 500 });
  expect((await failure(host.sleep('b'))).message).toContain('did not finish its sleep hook within 500 ms');
  await until(() => host.describe('b').state === 'disabled');
  const { message } = await failure(host.get('b').execute(''));
  expect(message).toContain('a built-in cannot be restarted');
  expect(message).not.toMatch(/reload|\.\./);
});
