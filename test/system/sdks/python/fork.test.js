import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { folder } from '../../../support/files.js';
import { capturedLog, connected, launched } from '../../../support/hosting.js';
import { run, untilGone } from '../../../support/processes.js';
import { failure } from '../../../support/waiting.js';
import { sdkEnv } from '../../support/python.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';

const PLUGIN = join(import.meta.dirname, 'forking_plugin.py');
const ANSWERS = {
  pool: '[1, 4, 9]',
  executor: '[1, 4, 9]',
  terminate: '-15',
  command: 'unset',
  child_exits: '7',
  child_raises: '1',
  child_returns: '0',
  child_prints: '0',
};

let python;
beforeAll(async () => {
  ({ python } = await sdkEnv());
}, BUILD_TIMEOUT_MS);

async function start(form) {
  const log = capturedLog();
  // -E ignores PYTHONUNBUFFERED, without whose buffers the streams have no locks.
  const plugin = await launched({ command: python, args: ['-E', PLUGIN, form], logger: log.logger });
  const client = plugin.dispense();
  return { plugin, execute: (name) => client.execute(name), ...log };
}

describe.each(['plain', 'async'])('in a handler that is %s', (form) => {
  test('each way to start a process works, repeatedly and during other calls', async () => {
    const { plugin, execute, find } = await start(form);
    for (let round = 0; round < 10; round++) {
      const answers = await Promise.all(Object.keys(ANSWERS).map(async (name) => [name, await execute(name)]));
      expect(Object.fromEntries(answers)).toEqual(ANSWERS);
    }
    await find('raised in the child');
    await plugin.close();
    expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
  });

  test('a child can write to the log, and gets an error for any other use of ctx', async () => {
    const { plugin, execute, records } = await start(form);
    expect(await execute('child_uses_ctx')).toBe('0');
    expect((await failure(execute('send_ctx'))).message).toContain("ctx works only in the plugin's own process");
    await plugin.close();
    expect(records.filter(({ msg }) => msg.startsWith('refused: ctx works only'))).toHaveLength(4);
  });
});

test("a child that awaits does not run the plugin's other callbacks", async () => {
  const { plugin, execute, records } = await start('async');
  expect(await execute('child_yields')).toBe('0');
  await plugin.close();
  expect(records.filter(({ msg }) => msg === 'callback')).toHaveLength(1);
});

test('a worker that imports the main module does not become a second plugin', async () => {
  const { execute } = await start('plain');
  expect([await execute('spawn'), await execute('forkserver')]).toEqual(['[1, 4, 9]', '[1, 4, 9]']);
});

test("a child has none of the plugin's sockets", async () => {
  const { execute } = await start('plain');
  expect(await execute('sockets')).toBe('plugin: True, child: False');
});

test('an open pool does not delay the exit, and causes no warning', async () => {
  const { plugin, execute, records } = await start('plain');
  const worker = Number(await execute('keep_worker'));
  await plugin.close();
  expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
  expect(records.filter(({ level }) => level === 'warn' || level === 'error')).toEqual([]);
  await untilGone(worker);
});

test('workers end with a plugin that is killed, even if no host kills its process group', async () => {
  const env = { ...process.env, OUTRIGGER_PLUGIN: 'outrigger', PLUGIN_UNIX_SOCKET_DIR: folder() };
  const plugin = run(python, [PLUGIN], { env });
  const [, socket] = await plugin.printed(/^1\|1\|unix\|(.*?)\|grpc/);
  const worker = Number(await (await connected(`unix:${socket}`)).dispense().execute('keep_worker'));
  plugin.child.kill('SIGKILL');
  await untilGone(worker);
  expect(await plugin.done).toMatchObject({ signal: 'SIGKILL' });
});

test("a fork causes a warning if it is too late to turn off gRPC's fork handlers", async () => {
  const source = `
import grpc, os, sys
early = grpc.insecure_channel("unix:" + sys.argv[1])
from outrigger import serve
serve(name="p", execute=lambda text, ctx: str(os.waitpid(os.fork() or os._exit(0), 0)))`;
  const { logger, find } = capturedLog();
  const args = ['-c', source, join(folder(), 'unused')];
  // What the fork does to this call is up to gRPC.
  const call = (await launched({ command: python, args, logger })).dispense().execute('', { timeoutMs: 5000 });
  await call.catch(() => {});
  expect(await find('Start the plugin with GRPC_ENABLE_FORK_SUPPORT=0')).toMatchObject({ level: 'warn' });
});
