import { readdirSync } from 'node:fs';
import { implement } from '@outrigger/host';
import { beforeAll, expect, test } from 'vitest';
import { folder } from '../../../support/files.js';
import { capturedLog, launched } from '../../../support/hosting.js';
import { run } from '../../../support/processes.js';
import { failure, until } from '../../../support/waiting.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';
import { Peer, Text } from '../contracts.js';
import { buildProgram } from './build.js';

const programs = {};
beforeAll(async () => {
  for (const name of ['plugin', 'host', 'options']) programs[name] = await buildProgram(name);
}, BUILD_TIMEOUT_MS);

const COOKIE = { cookieKey: 'SHOP_PLUGIN', cookieValue: 'oatmeal' };
const launchOptions = (options) =>
  launched({ command: programs.options, handshake: { ...COOKIE, protocolVersion: 2 }, ...options });

test.each([false, true])('a go-plugin host runs a plugin of the SDK, with AutoMTLS %s', async (autoMtls) => {
  const tmp = folder();
  const env = { ...process.env, TMPDIR: tmp };
  const { exitCode, stdout, stderr } = await run(programs.host, [`-tls=${autoMtls}`, programs.plugin], { env }).done;
  expect(exitCode, stderr).toBe(0);
  expect(JSON.parse(stdout)).toEqual({
    greeting: 'Hello, Ada',
    total: 3,
    outOfStock: 'gone',
    reflected: ['Greet', 'Wrap'],
    printed: 'printed hello\n',
    exitCode: 0,
  });
  const records = stderr.trim().split('\n').map(JSON.parse);
  const messages = records.map((record) => record['@message']);
  expect(messages).toEqual(expect.arrayContaining(['hook start', 'hook stop']));
  expect(records.filter((record) => record['@level'] !== 'info')).toMatchObject([{ '@message': 'hello', port: 80 }]);
  expect(readdirSync(tmp)).toEqual([]);
});

test('it has its own cookie, and serves the highest common version', async () => {
  const greeting = async (protocolVersion) =>
    (await launchOptions({ handshake: { ...COOKIE, protocolVersion } })).dispense(Text).greet('');
  expect([await greeting([1, 2]), await greeting([4, 3, 2])]).toEqual(['version 2', 'version 3']);
  expect((await failure(greeting(1))).code).toBe('VERSION_MISMATCH');
  expect((await failure(launchOptions({ handshake: {} }))).message).toContain('SHOP_PLUGIN');
});

test('on TCP it turns TLS on by itself', async () => {
  const env = { SHOP_PLUGIN: 'oatmeal', OPTIONS_NETWORK: 'tcp', OUTRIGGER_HOST_IDENTITY_FILE: `${folder()}/identity` };
  await run(programs.options, [], { env }).printed(/^1\|2\|tcp\|127\.0\.0\.1:\d+\|grpc\|[\w+/]{100,}\n/);
  const plugin = await launchOptions({ env: { OPTIONS_NETWORK: 'tcp' } });
  expect(await plugin.dispense(Text).greet('')).toBe('version 2');
});

test('a stream to the host whose source breaks does not look complete', async () => {
  const seen = [];
  const handlers = {
    async sum(numbers) {
      try {
        for await (const number of numbers) seen.push(number);
        seen.push('complete');
      } finally {
        seen.push('ended');
      }
      return 0;
    },
    wait: async () => void (await until(() => seen.length > 0)),
  };
  const plugin = await launchOptions({ services: [implement(Peer, handlers, { partial: true })] });
  expect((await failure(plugin.dispense().execute(''))).message).toContain('the source broke');
  await until(() => seen.includes('ended'));
  expect(seen).toEqual([1, 'ended']);
});

test('after SIGTERM it runs its Stop hook, and dies by that signal', async () => {
  const { logger, find } = capturedLog();
  const plugin = await launchOptions({ logger });
  process.kill(plugin.pid, 'SIGTERM');
  expect(await plugin.exited).toMatchObject({ signal: 'SIGTERM', expected: false });
  expect(await find('stopping')).toMatchObject({ level: 'info' });
});

test('a panic in the Stop hook is logged, and the exit code is 1', async () => {
  const { logger, find } = capturedLog();
  const plugin = await launchOptions({ logger, env: { OPTIONS_STOP_PANIC: 'a bug' } });
  await plugin.close();
  expect(await plugin.exited).toMatchObject({ exitCode: 1 });
  expect(await find('The Stop hook failed.')).toMatchObject({
    error: 'panic: a bug',
    stack: expect.stringContaining('main.go'),
  });
});
