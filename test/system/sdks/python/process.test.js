import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { folder } from '../../../support/files.js';
import { capturedLog, connected, launched } from '../../../support/hosting.js';
import { run, runNode, untilGone } from '../../../support/processes.js';
import { failure } from '../../../support/waiting.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';
import { Probe } from '../contracts.js';
import { build } from './build.js';

// What can go wrong only in a Python process. The shared suite has the rest.

let built;
beforeAll(async () => {
  built = await build();
}, BUILD_TIMEOUT_MS);

const inline = (source) => ({ command: built.command, args: ['-c', `from outrigger import serve\n${source}`] });
const listeningAt = (path) =>
  run(
    built.command,
    inline(`serve(name="p", listen=${JSON.stringify(`unix:${path}`)}, execute=lambda text, ctx: text)`).args,
  );

test('thousands of first calls at once all succeed, though the validators are built on first use', async () => {
  const probe = (await launched(built)).dispense(Probe);
  const numbers = Array.from({ length: 2000 }, (_unused, index) => index);
  const echoed = await Promise.all(numbers.map((value) => probe.echoAny({ value })));
  expect(echoed.map(({ value }) => value)).toEqual(numbers);
});

test('a thread that never ends does not keep the plugin from exiting, and atexit functions run', async () => {
  const { logger, find } = capturedLog();
  const forever = 'import threading\nthreading.Thread(target=threading.Event().wait).start()';
  const atExit = 'import atexit\natexit.register(print, "at exit")';
  for (const prelude of [forever, atExit]) {
    const plugin = await launched({ ...inline(`${prelude}\nserve(name="p")`), logger, shutdownGraceMs: 60_000 });
    await plugin.close();
    expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
  }
  await find('at exit');
});

test('a plugin whose event loop is blocked still exits with its host', async () => {
  const { command, args } = inline(`
import sys, time
async def execute(text, ctx):
    print("blocked", file=sys.stderr)
    time.sleep(600)
serve(name="p", execute=execute)`);
  const env = { OUTRIGGER_PLUGIN: 'outrigger', PLUGIN_UNIX_SOCKET_DIR: folder() };
  const source = `
    const [command, args, env] = JSON.parse(process.argv[1]);
    const child = require('node:child_process').spawn(command, args, { env: { ...process.env, ...env } });
    child.stdout.on('data', (text) => console.log(child.pid, String(text)));
    child.stderr.pipe(process.stderr);`;
  const parent = runNode(['-e', source, JSON.stringify([command, args, env])]);
  const [, pid, socket] = await parent.printed(/^(\d+) 1\|1\|unix\|(.*?)\|grpc/);
  const call = failure((await connected(`unix:${socket}`)).dispense().execute('a'));
  await parent.printed(/blocked/, 'stderr');
  parent.child.kill('SIGKILL');
  await untilGone(Number(pid));
  await call;
});

test('after SIGTERM, a hosted plugin runs its stop hook and dies by that signal', async () => {
  const { logger, find } = capturedLog();
  const plugin = await launched({ ...inline('serve(name="p", stop=lambda ctx: print("stopped"))'), logger });
  process.kill(plugin.pid, 'SIGTERM');
  expect(await plugin.exited).toMatchObject({ signal: 'SIGTERM', expected: false });
  await find('stopped');
});

test('the logging module keeps its levels, also after basicConfig', async () => {
  const { logger, find } = capturedLog();
  const source = `
import logging
logging.basicConfig(level=logging.INFO)
def execute(text, ctx):
    logging.getLogger("db").info("opened %s", text)
    logging.getLogger("db").error("failed", exc_info=KeyError("pen"))
    return text
serve(name="p", execute=execute)`;
  await (await launched({ ...inline(source), logger })).dispense().execute('żółć');
  expect(await find('opened żółć')).toMatchObject({ level: 'info', logger: 'db' });
  expect(await find('failed')).toMatchObject({ level: 'error', err: { message: "'pen'" } });
});

test('a record is read as a record after any unfinished line', async () => {
  const { logger, find } = capturedLog();
  const source = `
import logging, subprocess, sys
def execute(text, ctx):
    print("buffered", end="", file=sys.stderr)
    ctx.log.info("first", n=1)
    subprocess.run("printf 50%% >&2", shell=True)
    logging.error("second")
    return text
serve(name="p", execute=execute)`;
  await (await launched({ ...inline(source), logger })).dispense().execute('');
  expect(await find('buffered')).toMatchObject({ msg: 'buffered' });
  expect(await find('first')).toMatchObject({ level: 'info', msg: 'first', n: 1 });
  expect(await find('50%')).toMatchObject({ msg: '50%' });
  expect(await find('second')).toMatchObject({ level: 'error', msg: 'second' });
});

test('ctx.log.exception adds the exception that is being handled', async () => {
  const { logger, find } = capturedLog();
  const source = `
def execute(text, ctx):
    try:
        return {}[text]
    except KeyError:
        ctx.log.exception("no price", sku=text)
    return text
serve(name="p", execute=execute)`;
  await (await launched({ ...inline(source), logger })).dispense().execute('pen');
  const err = { message: "'pen'", stack: expect.stringContaining('in execute') };
  expect(await find('no price')).toMatchObject({ level: 'error', sku: 'pen', err });
});

test('sys.exit() in a task is logged, fails the call that awaits the task, and leaves the plugin running', async () => {
  const { logger, find } = capturedLog();
  const source = `
import asyncio, sys
async def leave(code):
    sys.exit(code)
async def execute(text, ctx):
    if text == "awaited":
        await asyncio.gather(leave(3))
    if text == "background":
        ctx.task = asyncio.create_task(leave(0))
    return text
serve(name="p", execute=execute)`;
  const client = (await launched({ ...inline(source), logger })).dispense();
  const message = expect.stringContaining('SystemExit(3)');
  expect(await failure(client.execute('awaited'))).toMatchObject({ code: 'HANDLER_FAILED', message });
  await client.execute('background');
  const err = { stack: expect.stringContaining('in leave') };
  expect(await find('raised SystemExit(0)')).toMatchObject({ level: 'error', err });
  expect(await client.execute('alive')).toBe('alive');
});

test('listen replaces a dead socket, but neither a live socket nor a file', async () => {
  const dir = folder({ file: 'kept' });
  const socket = join(dir, 'a 100%20#.sock');
  const first = listeningAt(socket);
  await first.printed(/is listening/, 'stderr');
  expect(await listeningAt(socket).done).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('another process'),
  });
  first.child.kill('SIGKILL');
  await first.done;
  await listeningAt(socket).printed(/is listening/, 'stderr');
  expect(await (await connected(`unix:${socket}`)).dispense().execute('a')).toBe('a');
  expect(await listeningAt(join(dir, 'file')).done).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('not a socket'),
  });
  expect(readFileSync(join(dir, 'file'), 'utf8')).toBe('kept');
});
