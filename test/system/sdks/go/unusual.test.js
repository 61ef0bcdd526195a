import { beforeAll, expect, test } from 'vitest';
import { folder } from '../../../support/files.js';
import { capturedLog, hosted, launched } from '../../../support/hosting.js';
import { failure } from '../../../support/waiting.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';
import { Probe } from '../contracts.js';
import { buildProgram } from './build.js';

let command;
beforeAll(async () => {
  command = await buildProgram('unusual');
}, BUILD_TIMEOUT_MS);

async function start(stateDir = folder()) {
  const { logger, find } = capturedLog();
  const host = await hosted({ logger, stateDir, plugins: { unusual: { command } } });
  return { host, find, plugin: host.get('unusual'), probe: host.get('unusual', Probe) };
}

const GOEXIT = { code: 'HANDLER_FAILED', message: expect.stringContaining('runtime.Goexit') };

test('values that marshal themselves survive a restart, and reach the host', async () => {
  const stateDir = folder();
  const first = await start(stateDir);
  await first.plugin.execute('store');
  await first.host.close();
  const { probe } = await start(stateDir);
  expect((await probe.getState('account')).value).toEqual({
    balance: 5,
    share: '1/3',
    from: '::1',
    extra: [{ a: 1 }, 12],
  });
});

test('a write of the state outlives its call', async () => {
  const { plugin, probe, find } = await start();
  await plugin.execute('store');
  const call = new AbortController();
  const cancelled = failure(plugin.execute('write late', { signal: call.signal }));
  await find('waiting');
  call.abort();
  expect((await cancelled).code).toBe('CANCELLED');
  expect((await find('written')).msg).toBe('written: <nil>');
  expect((await probe.getState('account')).value.balance).toBe(6);
});

test('runtime.Goexit in a handler fails only that call', async () => {
  const { plugin, probe, find } = await start();
  expect(await failure(plugin.execute('goexit'))).toMatchObject(GOEXIT);
  expect((await find('A handler has panicked.')).stack).toContain('main.exitGoroutine');
  const items = [];
  const read = async () => {
    for await (const item of probe.count({ to: 1, size: 1, fails: false })) items.push(item);
  };
  expect(await failure(read())).toMatchObject(GOEXIT);
  expect(items).toEqual(['first']);
  expect(await plugin.execute('nothing')).toBe('done');
});

test('runtime.Goexit in a hook fails that hook', async () => {
  expect((await failure(launched({ command, env: { UNUSUAL_START: 'goexit' } }))).message).toContain('runtime.Goexit');
  const { logger, find } = capturedLog();
  const plugin = await launched({ command, logger, env: { UNUSUAL_STOP: 'goexit' } });
  await plugin.close();
  expect(await plugin.exited).toMatchObject({ exitCode: 1 });
  expect((await find('The Stop hook failed.')).error).toContain('runtime.Goexit');
});

test('log.Panic and log.Fatal are logged as errors', async () => {
  const { logger, find } = capturedLog();
  const plugin = (await launched({ command, logger })).dispense();
  await failure(plugin.execute('log.Panic'));
  expect(await find('out of luck')).toMatchObject({ level: 'error', msg: 'out of luck' });
  expect(await find('cleaning up')).toMatchObject({ level: 'info' });
  expect((await failure(plugin.execute('log.Fatal'))).code).toBe('CRASHED');
  expect(await find('the database is gone')).toMatchObject({ level: 'error', msg: 'the database is gone' });
});
