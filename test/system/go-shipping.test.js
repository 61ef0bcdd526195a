// Follows docs/go-plugin.md on shipping a plugin and on reattaching to it, with go-plugin's own client as the host.
import { createHash } from 'node:crypto';
import { chmodSync, cpSync, existsSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { application, commandOf } from '../support/application.js';
import { folder, put, ROOT } from '../support/files.js';
import { fromSource } from '../support/hosting.js';
import { blocksOf, followPage, readersTsconfig } from '../support/manual.js';
import { isAlive, run, untilGone } from '../support/processes.js';
import { until } from '../support/waiting.js';
import { goHost, ourPlugin } from './support/sides.js';
import { steerHost } from './support/steered-host.js';
import { BUILD_TIMEOUT_MS, output } from './support/tools.js';

const PAGE = 'docs/go-plugin.md';
const blockWith = (text) => blocksOf(ROOT, PAGE).find(({ code }) => code.includes(text)).code;
const DEADLINE_EXCEEDED = 4;
const UNIMPLEMENTED = 12;

let host;
beforeAll(async () => {
  host = await goHost();
}, BUILD_TIMEOUT_MS);

/** The reader's folder after the page's example is compiled, and the means to go on from there. */
async function reader() {
  const project = application(ROOT, { 'tsconfig.json': readersTsconfig(ROOT) });
  put(join(project, '.bin/outrigger'), `#!/bin/sh\nexec node "${commandOf(ROOT)}" "$@"`);
  const PATH = [join(project, '.bin'), join(ROOT, 'node_modules/.bin'), process.env.PATH].join(delimiter);
  await followPage(ROOT, PAGE, { project, PATH });
  const cwd = join(project, 'go-plugin');
  return {
    cwd,
    shell: (script) => output('sh', ['-ec', script], { cwd, env: { PATH } }),
    edit: (change) => put(join(cwd, 'greeter.ts'), change(blockWith('// greeter.ts'))),
    /** A copy of the folder `release`, far from any node_modules or package.json. Returns the executable's path. */
    ship() {
      const dir = folder();
      cpSync(join(cwd, 'release'), dir, { recursive: true });
      return join(dir, 'app-greeter');
    },
  };
}

/** Has a Go host start or reattach the page's plugin, call both methods, and `Kill` it. Resolves with its pid. */
async function expectGreeting(plugin, settings) {
  const { started, call, finish } = await steerHost(host, plugin, {
    cookieKey: 'APP_PLUGIN',
    cookie: 'greeter',
    ...settings,
  });
  expect(started).toEqual({ pid: expect.any(Number), version: 1 });
  const ask = (method) => call('Greeter.Greet', { text: 'Go' }, { path: `/example.Greeter/${method}` });
  expect(await ask('Greet')).toEqual({ outputs: [{ text: 'Hello, Go!' }] });
  expect(await ask('Dismiss')).toMatchObject({ error: { status: UNIMPLEMENTED } });
  await finish();
  return started.pid;
}

describe('a Go host runs', () => {
  test('the bundle, with and without mutual TLS', async () => {
    const { shell, ship } = await reader();
    await shell(blockWith('esbuild greeter.ts'));
    const command = ship();
    for (const autoMtls of [false, true]) expect(isAlive(await expectGreeting({ command }, { autoMtls }))).toBe(false);
  });

  test('a single file with its descriptor set inside, under SecureConfig', async () => {
    const { cwd, shell, edit, ship } = await reader();
    edit((source) => `import descriptors from './greeter.binpb';\n${source.replace(/new URL\(.*?\)/, 'descriptors')}`);
    put(join(cwd, 'binpb.d.ts'), "declare module '*.binpb' { const bytes: Uint8Array; export default bytes; }");
    await shell('buf build greeter.proto -o greeter.binpb; tsc');
    await shell(blockWith('esbuild greeter.ts').replace('--bundle', '--bundle --loader:.binpb=binary'));
    rmSync(join(cwd, 'release/greeter.proto'));
    const command = ship();
    await expectGreeting({ command }, { sha256: createHash('sha256').update(readFileSync(command)).digest('base64') });
  });

  test('a link to the compiled file, with a shebang line', async () => {
    const { cwd, shell, edit } = await reader();
    edit((source) => `#!/usr/bin/env node\n${source}`);
    await shell('tsc');
    chmodSync(join(cwd, 'greeter.js'), 0o755);
    const command = join(folder(), 'app-greeter');
    symlinkSync(join(cwd, 'greeter.js'), command);
    await expectGreeting({ command });
  });
});

describe('a Go host reattaches', () => {
  test('to a plugin under a debugger, which serves one host after another until Ctrl-C', async () => {
    const { cwd } = await reader();
    // Any free port, since the debugger's usual port may be in use.
    const line = blockWith('--inspect').replace('node --inspect', 'exec node --inspect=0');
    const plugin = run('sh', ['-c', line], { cwd });
    const [printed] = await plugin.printed(/^\{.*\n/);
    expect(printed.replace(cwd, '…').replace(/"Pid":\d+/, '"Pid":…')).toBe(blockWith('{"Protocol"'));
    const reattach = JSON.parse(printed);
    for (const _host of [1, 2]) expect(await expectGreeting({}, { reattach })).toBe(plugin.pid);
    plugin.child.kill('SIGINT');
    expect(await plugin.done).toMatchObject({ exitCode: 0, stderr: expect.stringContaining('Debugger listening') });
    expect(existsSync(reattach.Addr.String)).toBe(false);
  });

  test('to a standalone plugin without Test, and then Kill ends it with SIGKILL', async () => {
    const socket = join(folder(), 'socket');
    const { command, args } = fromSource(`await serve({ name: 'p', listen: 'unix:${socket}' });`);
    const plugin = run(command, args);
    await plugin.printed(/is listening/, 'stderr');
    const reattach = { Protocol: 'grpc', Pid: plugin.pid, Addr: { Network: 'unix', String: socket } };
    const { order, finish } = await steerHost(host, {}, { reattach });
    expect(await order('ping')).toEqual({});
    await finish();
    expect(await plugin.done).toMatchObject({ signal: 'SIGKILL' });
  });

  test('to a plugin that a dead host had detached, and can use its broker, read its output and stop it', async () => {
    const first = await steerHost(host, ourPlugin());
    const { pid } = first.started;
    onTestFinished(() => isAlive(pid) && process.kill(pid, 'SIGKILL'));
    const { reattach, error } = await first.order('detach');
    expect(error).toBeUndefined();
    expect(await first.order('offer')).toEqual({ brokerId: 1 });
    first.kill();
    await first.finish();

    const { call, order, printed, finish } = await steerHost(host, {}, { reattach });
    // A plugin that still watched for its first host would exit during this call.
    expect(await call('Probe.Wait', {}, { timeoutMs: 1500 })).toMatchObject({ error: { status: DEADLINE_EXCEEDED } });
    const { brokerId } = await order('offer');
    expect(await call('Probe.CallBack', { brokerId, text: 'again' })).toEqual({
      outputs: [{ text: 'host greets again' }],
    });
    const [{ value }] = (await call('Probe.Offer')).outputs;
    expect(await call('Greeter.Greet', { text: 'Go' }, { brokerId: value })).toEqual({
      outputs: [{ text: 'plugin greets Go' }],
    });
    await call('Probe.Print', { stdout: 'printed' });
    await call('Probe.Log', { level: 'warn', message: 'logged' });
    await until(() => printed('stdout').includes('printed') && printed('stderr').includes('logged'));
    await finish();
    await untilGone(pid);
    // Only an orderly stop removes the socket.
    expect(existsSync(reattach.Addr.String)).toBe(false);
  });
});
