import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { folder } from '../../../support/files.js';
import { capturedLog, connected, launched } from '../../../support/hosting.js';
import { runNode, untilGone } from '../../../support/processes.js';
import { failure } from '../../../support/waiting.js';
import { sdkEnv } from '../../support/python.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';

const PLUGIN = join(import.meta.dirname, 'exiting_plugin.py');
const ALL_SAVED = { text: 'call, main thread, atexit', packed: 'call' };
const CLEAN_EXIT = { exitCode: 0, signal: null, expected: true };

let python;
beforeAll(async () => {
  ({ python } = await sdkEnv());
}, BUILD_TIMEOUT_MS);

const savedIn = (dir) => ({
  text: readFileSync(join(dir, 'text'), 'utf8'),
  packed: gunzipSync(readFileSync(join(dir, 'packed.gz'))).toString(),
});

async function start(...args) {
  const cwd = folder();
  const { logger, records, find } = capturedLog();
  const plugin = await launched({
    command: python,
    args: ['-E', PLUGIN, ...args],
    cwd,
    logger,
    shutdownGraceMs: 60_000,
  });
  const warnings = () => records.filter(({ level }) => level === 'warn' || level === 'error').map(({ msg }) => msg);
  return { plugin, client: plugin.dispense(), saved: () => savedIn(cwd), warnings, find };
}

test.each([
  ['thread', 'thread chatter', ALL_SAVED],
  ['to_thread', 'thread asyncio_0', ALL_SAVED],
  ['task', 'task stubborn', ALL_SAVED],
  ['process', 'process sleeper', ALL_SAVED],
  ['busy', 'task busy_in_c', { ...ALL_SAVED, text: 'call, atexit' }],
])('a leftover "%s" is named in a warning, and costs no data', async (leftover, name, data) => {
  const { plugin, client, saved, warnings } = await start();
  await client.execute(leftover);
  await plugin.close();
  expect(await plugin.exited).toEqual(CLEAN_EXIT);
  expect(warnings()).toEqual([expect.stringContaining(name)]);
  expect(saved()).toEqual(data);
});

test('a thread that a plain handler starts is no daemon, so the exit waits for it', async () => {
  const { plugin, client, saved, warnings } = await start('plain thread');
  await client.execute('');
  await plugin.close();
  expect([warnings(), saved()]).toEqual([[expect.stringContaining('thread chatter')], ALL_SAVED]);
});

test.each(['nothing', 'slow atexit'])('an exit with %s saves all, and has no warning', async (leftover) => {
  const { plugin, client, saved, warnings } = await start();
  await client.execute(leftover);
  await plugin.close();
  expect(await plugin.exited).toEqual(CLEAN_EXIT);
  expect(warnings()).toEqual([]);
  expect(saved()).toEqual(ALL_SAVED);
});

test('a plain handler that never returns is named in a warning, and costs no data', async () => {
  const { plugin, client, saved, find } = await start('plain');
  const cancel = new AbortController();
  const call = failure(client.execute('', { signal: cancel.signal }));
  await find('blocked');
  cancel.abort();
  await call;
  await plugin.close();
  expect(await find('thread execute')).toMatchObject({ level: 'warn' });
  expect(saved()).toEqual(ALL_SAVED);
});

test.each(['nothing', 'thread', 'task'])('SIGTERM costs no data, with %s left running', async (leftover) => {
  const { plugin, client, saved } = await start();
  await client.execute(leftover);
  process.kill(plugin.pid, 'SIGTERM');
  expect(await plugin.exited).toMatchObject({ signal: 'SIGTERM' });
  expect(saved()).toEqual(ALL_SAVED);
});

test("the host's death costs no data, even if the event loop is blocked", async () => {
  const cwd = folder();
  const source = `
    const child = require('node:child_process').spawn(process.argv[1], [process.argv[2]]);
    child.stdout.on('data', (text) => console.log(child.pid, String(text)));
    child.stderr.pipe(process.stderr);`;
  const env = { ...process.env, OUTRIGGER_PLUGIN: 'outrigger', PLUGIN_UNIX_SOCKET_DIR: folder() };
  const parent = runNode(['-e', source, python, PLUGIN], { cwd, env });
  const [, pid, socket] = await parent.printed(/^(\d+) 1\|1\|unix\|(.*?)\|grpc/);
  const call = failure((await connected(`unix:${socket}`)).dispense().execute('blocked loop'));
  await parent.printed(/blocked/, 'stderr');
  parent.child.kill('SIGKILL');
  await untilGone(Number(pid));
  await call;
  expect(savedIn(cwd)).toEqual(ALL_SAVED);
});
