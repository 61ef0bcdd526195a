import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { implement, install } from '@outrigger/host';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { PATH_RIGHTS } from '../../dist/permissions/grants.js';
import { sandboxRunner } from '../../dist/sandbox/runner.js';
import { Library, Words } from '../../examples/python-plugin/contracts.js';
import { folder, hostProgram, put, ROOT } from '../support/files.js';
import { capturedLog, eventsOf, hosted, launched } from '../support/hosting.js';
import { childrenOf, isAlive, runNode, untilGone } from '../support/processes.js';
import { failure, until } from '../support/waiting.js';
import { Greeter, HANDSHAKE, Probe } from './programs/contracts.js';
import { pythonExample, SDK_SOURCE, sdkEnv } from './support/python.js';
import { goPlugin, ourPlugin } from './support/sides.js';
import { BUILD_TIMEOUT_MS, requireTool } from './support/tools.js';

const MiB = 2 ** 20;
const EVALUATOR = `import fs from 'node:fs';
import net from 'node:net';
import { spawn, spawnSync } from 'node:child_process';
import { serve } from '@outrigger/sdk';
const run = async (code) => eval(code);
await serve({
  name: 'evaluator',
  execute: (code) => run(code).catch((error) => error.code ?? error.message).then((value) => JSON.stringify([value])),
  stop: async () => {
    await new Promise((resolve) => setTimeout(resolve, 50));
    if (process.env.MARK) fs.writeFileSync(process.env.MARK, 'cleaned up');
  },
});`;

let go;
let python;
beforeAll(async () => {
  requireTool('bwrap');
  [go, python] = await Promise.all([goPlugin(), sdkEnv()]);
}, BUILD_TIMEOUT_MS);

function sandboxed(launchOptions, { own, paths, ...options } = {}) {
  return launched({ inheritEnv: false, ...launchOptions, runner: sandboxRunner({ own, grants: { paths }, options }) });
}

/** An application's folder, with a plugin in it that evaluates its input. */
function application(source = EVALUATOR) {
  const app = folder({ 'package.json': '{"type":"module"}', secret: '', 'plugin/index.js': source });
  mkdirSync(join(app, 'node_modules/@outrigger'), { recursive: true });
  symlinkSync(join(ROOT, 'sdk'), join(app, 'node_modules/@outrigger/sdk'));
  const own = join(app, 'plugin');
  return { app, own, command: { command: 'node', args: ['index.js'], cwd: own } };
}

async function evaluator(launchOptions, setup) {
  const { app, own, command } = application();
  const plugin = await sandboxed({ ...command, ...launchOptions }, { own, ...setup });
  return { app, plugin, inside: async (code) => JSON.parse(await plugin.dispense().execute(code))[0] };
}

const familyOf = (pid) => [pid, ...childrenOf(pid).flatMap(familyOf)];
const everything = (path) => ({ path, allow: PATH_RIGHTS, recursive: true });

describe('a sandboxed plugin', () => {
  test('sees its own files and its runtime, and writes only to a small /tmp', async () => {
    const { app, inside } = await evaluator();
    expect(await inside(`fs.readdirSync('${app}')`)).toEqual(['node_modules', 'package.json', 'plugin']);
    expect(await inside(`fs.readdirSync('${ROOT}')`)).toEqual(['node_modules', 'sdk']);
    expect(await inside(`fs.existsSync('/etc/passwd')`)).toBe(false);
    for (const path of ['index.js', '../node_modules', '/', '/usr/bin', '/dev', '/proc/self/comm']) {
      expect(await inside(`fs.accessSync('${path}', fs.constants.W_OK)`), path).toBe('EROFS');
    }
    expect(await inside(`fs.writeFileSync('/tmp/small', 'x')`)).toBe(null);
    expect(await inside(`fs.writeFileSync('/tmp/large', Buffer.alloc(${65 * MiB}))`)).toBe('ENOSPC');
  });

  test('uses its granted paths as far as they are granted', async () => {
    const data = folder({ 'in/a': 'a', 'out/.keep': '', 'flat/b': '', log: '' });
    const paths = [
      { path: join(data, 'in'), allow: ['read', 'list', 'write'], recursive: true },
      everything(join(data, 'out')),
      { path: join(data, 'flat'), allow: PATH_RIGHTS },
      { path: join(data, 'log'), allow: ['read', 'write'] },
    ];
    const { inside } = await evaluator({}, { paths });
    expect(await inside(`process.chdir('${data}'), fs.readdirSync('.')`)).toEqual(['in', 'log', 'out']);
    expect(await inside(`fs.unlinkSync('in/a')`)).toBe('EROFS');
    expect(await inside(`fs.unlinkSync('log')`)).toBe('EBUSY');
    await inside(`for (const to of ['out/a', 'log']) fs.writeFileSync(to, fs.readFileSync('in/a'))`);
    for (const name of ['out/a', 'log']) expect(readFileSync(join(data, name), 'utf8')).toBe('a');
  });

  test('has no network, no other processes, no capabilities and no namespaces to make', async () => {
    const server = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => server.close());
    await once(server, 'listening');
    const { inside } = await evaluator();
    const dial = `net.connect(${server.address().port}, '127.0.0.1').on('connect', done).on('error', fail)`;
    expect(await inside(`new Promise((done, fail) => ${dial})`)).toBe('ECONNREFUSED');
    expect(await inside(`fs.readdirSync('/proc').filter(Number)`)).toHaveLength(3);
    const status = await inside(`fs.readFileSync('/proc/self/status', 'utf8')`);
    expect(status).toMatch(/CapEff:\s0+\nCapBnd:\s0+\n.*NoNewPrivs:\s1/s);
    expect(await inside(`spawnSync('unshare', ['--user', 'true']).status`)).toBe(1);
  });

  test('has its environment to itself', async () => {
    const env = { TOKEN: 'a "hidden"\nvalue' };
    const { plugin, inside } = await evaluator({ env, socketGroup: process.getgid() });
    const seen = await inside('process.env');
    expect(seen).toMatchObject({ ...env, HOME: '/tmp', TMPDIR: '/tmp' });
    const others = Object.keys(seen).filter((name) => !/^(PLUGIN|OUTRIGGER)_/.test(name));
    expect(others.sort()).toEqual(['HOME', 'PATH', 'TMPDIR', 'TOKEN']);
    const showing = (file) =>
      familyOf(plugin.pid).map((pid) => readFileSync(`/proc/${pid}/${file}`, 'utf8').includes('hidden'));
    expect(showing('cmdline')).not.toContain(true);
    expect(showing('environ')).toEqual([false, false, false, false, true]);
  });

  test('is held to its limits', async () => {
    const { inside } = await evaluator({}, { maxMemoryBytes: 256 * MiB, maxOpenFiles: 64 });
    expect(await inside(`Buffer.alloc(${32 * MiB}).length`)).toBe(32 * MiB);
    expect(await inside(`Buffer.alloc(${256 * MiB}).length`)).toMatch(/allocation.failed/i);
    const openAll = `const fds = []; try { for (;;) fds.push(fs.openSync('index.js')); } catch {}`;
    expect(await inside(`${openAll} fds.forEach((fd) => fs.closeSync(fd)); Math.max(...fds)`)).toBe(63);
  });

  test('does not start with a limit that cannot be set', async () => {
    expect(await failure(evaluator({}, { maxOpenFiles: 2 ** 40 }))).toMatchObject({
      code: 'SPAWN_FAILED',
      message: expect.stringContaining('maxOpenFiles cannot be set'),
    });
  });

  test('is refused on TCP', async () => {
    const { own, command } = application(`console.log('1|1|tcp|127.0.0.1:1|grpc'); setInterval(() => {}, 1000);`);
    expect((await failure(sandboxed(command, { own }))).message).toContain('where a sandboxed plugin must listen');
  });

  test('that fails before its handshake has its words reported, under the least limits', async () => {
    const own = folder({ run: '#!/bin/sh\necho no licence >&2\nexit 3\n' });
    const setup = { own, maxMemoryBytes: 64 * MiB, maxOpenFiles: 32 };
    const error = await failure(sandboxed({ command: './run', cwd: own }, setup));
    expect(error).toMatchObject({ code: 'HANDSHAKE_FAILED', exitCode: 3 });
    expect(error.message).toContain('no licence');
  });
});

describe('the end of a sandboxed plugin', () => {
  test.each([
    ['process.exit(137)', { exitCode: 137, signal: null }],
    [`process.kill(process.pid, 'SIGKILL')`, { exitCode: null, signal: 'SIGKILL' }],
    [`process.kill(process.ppid, 'SIGHUP'); for (;;);`, { exitCode: null, signal: 'SIGHUP' }],
  ])('by %s is reported as it was, and leaves nothing', async (code, status) => {
    const { plugin, inside } = await evaluator();
    await inside(`spawn('sleep', ['120'], { detached: true }).pid`);
    const family = familyOf(plugin.pid);
    const error = await failure(inside(`fs.writeSync(2, 'last words\\n'); ${code}`));
    expect(error.message).toContain('last words');
    expect(await plugin.exited).toEqual({ ...status, expected: false });
    expect(family.filter(isAlive)).toEqual([]);
  });

  test('comes by SIGKILL if it hangs', async () => {
    const { logger, find } = capturedLog();
    const { plugin, inside } = await evaluator({ shutdownGraceMs: 50, logger });
    const family = familyOf(plugin.pid);
    const call = failure(inside(`fs.writeSync(2, 'spinning\\n'); for (;;);`));
    await find('spinning');
    await Promise.all([plugin.close(), call]);
    expect(await plugin.exited).toMatchObject({ signal: 'SIGKILL' });
    await untilGone(family);
  });

  test('comes by SIGTERM, with time to clean up, if it has no controller', async () => {
    const { own, command } = application(`import { createServer } from 'node:http2';
      const path = process.env.PLUGIN_UNIX_SOCKET_DIR + '/s';
      const unimplemented = { ':status': 200, 'content-type': 'application/grpc', 'grpc-status': 12 };
      createServer()
        .on('stream', (stream) => stream.on('error', () => {}).respond(unimplemented, { endStream: true }))
        .listen(path, () => console.log('1|1|unix|' + path + '|grpc'));
      process.on('SIGTERM', () => setTimeout(process.exit, 400, 7));`);
    const plugin = await sandboxed(command, { own });
    await plugin.close();
    expect(await plugin.exited).toEqual({ exitCode: 7, signal: null, expected: true });
  });

  test("follows its host's death, after its clean-up", async () => {
    const { own, command } = application();
    const [socketDir, data] = [folder(), folder()];
    const mark = join(data, 'mark');
    const host = runNode([
      hostProgram(`import { sandboxRunner } from '${pathToFileURL(join(ROOT, 'dist/sandbox/runner.js'))}';
        const runner = sandboxRunner(${JSON.stringify({ own, grants: { paths: [everything(data)] }, options: {} })});
        const options = ${JSON.stringify({ ...command, socketDir, inheritEnv: false, env: { MARK: mark } })};
        const plugin = await outrigger.launch({ ...options, runner });
        await plugin.dispense().execute("spawn('sleep', ['120'], { detached: true }).pid");
        console.log('ready');
        setInterval(() => {}, 1000);`),
    ]);
    await host.printed(/ready/);
    const family = familyOf(host.pid);
    host.child.kill('SIGKILL');
    await untilGone(family);
    await until(() => readdirSync(socketDir).length === 0);
    expect(existsSync(mark)).toBe(true);
  });
});

describe.each([
  ['Go', () => go, []],
  ['Node', ourPlugin, ['programs', 'go/probe.proto'].map((path) => join(import.meta.dirname, path))],
])('a %s plugin that is only a command', (_language, command, runtime) => {
  const start = (options) =>
    sandboxed({ ...command(), handshake: HANDSHAKE, ...options }, { runtime, maxMemoryBytes: 256 * MiB });

  test.each([false, true])('uses the broker both ways and shuts down, with autoMtls %s', async (autoMtls) => {
    const { logger, find } = capturedLog();
    const socketDir = folder();
    const plugin = await start({ logger, socketDir, autoMtls });
    const probe = plugin.dispense(Probe);
    const offer = await plugin.broker.offer(implement(Greeter, { greet: ({ text }) => ({ text: `hello ${text}` }) }));
    expect(await probe.callBack({ brokerId: offer.id, text: 'you' })).toEqual({ text: 'hello you' });
    const { client } = await plugin.broker.dial((await probe.offer({})).value, Greeter);
    expect(await client.greet({ text: 'me' })).toEqual({ text: 'plugin greets me' });
    await plugin.close();
    expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
    await find('cleaned up');
    expect(readdirSync(socketDir)).toEqual([]);
  });

  test('has its crash reported', async () => {
    const error = await failure((await start()).dispense(Probe).crash({ text: 'out of cheese' }));
    expect(error.message).toContain('out of cheese');
    expect(error.exitCode).toBeGreaterThan(0);
  });
});

test('a Python plugin runs from its virtual environment, and calls a host service', async () => {
  const { path: own } = await pythonExample(python);
  const services = [implement(Library, { read: () => ({ content: Buffer.from('a b c'), modified: new Date() }) })];
  const command = { command: '.venv/bin/python', args: ['main.py'], cwd: own, services };
  // Its .venv is a link that leaves its folder.
  expect((await failure(sandboxed(command, { own }))).message).toContain('Add its folder to sandbox.runtime');
  const plugin = await sandboxed(command, { own, runtime: [python.dir, SDK_SOURCE] });
  expect(await plugin.dispense(Words).summarize({ title: 'any' })).toMatchObject({ words: 3 });
  await plugin.close();
  expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
});

describe('through the public options', () => {
  test('a configured plugin has its settings, state, services and grants, through a crash and a reload', async () => {
    const source = EVALUATOR.replace('{ serve }', '{ Files, serve }')
      .replace('async (code)', 'async (code, ctx)')
      .replace('(code) => run(code)', '(code, ctx) => run(code, ctx)');
    const { app } = application(source);
    put(
      join(app, 'plugin/plugin.yaml'),
      'command: [node, index.js]\ncapabilities:\n  paths: [{ path: ../secret, allow: [read] }]',
    );
    put(join(app, 'data/a'), 'granted');
    const config = `stateDir: state
services: [files]
inheritEnv: true
plugins:
  p:
    path: plugin
    sandbox: true
    grants:
      paths: [{ path: data, allow: [read, list], recursive: true }]`;
    const host = await hosted({ config: put(join(app, 'host.yaml'), config) });
    const events = eventsOf(host);
    const inside = async (code) => JSON.parse(await host.get('p').execute(code))[0];
    const confined = async () => {
      expect(await inside(`fs.readFileSync('${app}/data/a', 'utf8')`)).toBe('granted');
      expect(await inside(`fs.readFileSync('${app}/secret')`)).toBe('ENOENT');
      expect(await inside(`ctx.host(Files).read({ path: '${app}/secret' })`)).toBe('PERMISSION_DENIED');
      expect(await inside('process.env.OUTRIGGER_LOG')).toBeNull();
    };
    await confined();
    await inside("ctx.state.set('a', 1)");
    expect(await failure(inside('process.exit(9)'))).toMatchObject({ code: 'CRASHED', exitCode: 9 });
    await events.nth('restarted');
    await confined();
    await host.reload('p');
    await confined();
    expect(await inside("ctx.state.get('a')")).toBe(1);
  });

  test('a command and a JSON-RPC program are confined too', async () => {
    const secret = put(join(folder(), 'secret'), 'seen');
    const answer = `cat ${secret} 2>/dev/null || echo hidden`;
    const rpc = `n=0; while read -r _; do n=$((n+1)); echo "{\\"id\\":$n,\\"result\\":\\"$(${answer})\\"}"; done`;
    for (const [sandbox, expected] of [
      [false, 'seen'],
      [true, 'hidden'],
    ]) {
      const host = await hosted({ sandbox });
      for (const [protocol, script] of Object.entries({ command: answer, jsonrpc: rpc })) {
        const client = await host.load({ name: protocol, protocol, command: 'sh', args: ['-c', script] });
        expect((await client.execute('')).trim()).toBe(expected);
      }
    }
  });

  test('an install hook runs in the sandbox, and so does the installed plugin', async () => {
    const { app } = application();
    const look = `String(fs.existsSync('${app}/secret'))`;
    const source = folder({
      'plugin.yaml': 'command: [node, index.mjs]',
      'index.mjs': `import fs from 'node:fs';\nimport { serve } from '@outrigger/sdk';
await serve({ name: 'p', install: ({ state }) => state.set('saw', ${look}), execute: async (_, { state }) => (await state.get('saw')) + ${look} });`,
    });
    const options = { sandbox: true, stateDir: join(app, 'state') };
    await install(source, { ...options, dir: join(app, 'plugins') });
    const host = await hosted({ ...options, dirs: [join(app, 'plugins')] });
    expect(await host.get('p').execute('')).toBe('falsefalse');
  });
});

test.each([
  ['our loader', []],
  ["its project's tsx", ['tsx']],
])('a .ts plugin runs in the sandbox through %s, and sees no more for it', async (_loader, packages) => {
  const { app, own } = application();
  put(join(own, 'main.ts'), `enum Typed { Yes }\n${EVALUATOR.replace('(code) =>', '(code: string) =>')}`);
  put(join(own, 'package.json'), '{ "name": "p", "type": "module", "main": "main.ts", "outrigger": {} }');
  for (const name of packages) symlinkSync(join(ROOT, 'node_modules', name), join(app, 'node_modules', name));
  const host = await hosted({
    typescript: true,
    sandbox: { maxMemoryBytes: 1024 * MiB },
    plugins: { p: { path: own } },
  });
  expect(host.problems).toEqual([]);
  const hidden = JSON.stringify([join(app, 'secret'), join(ROOT, 'dist/index.js'), join(ROOT, 'README.md')]);
  expect(await host.get('p').execute(`${hidden}.filter(process.getBuiltinModule('fs').existsSync)`)).toBe('[[]]');
});

test('a plugin in node_modules finds the dependencies beside it, and sees nothing else of the application', async () => {
  const { app } = application();
  const own = join(app, 'node_modules/p');
  put(join(own, 'main.mjs'), `import 'hoisted';\n${EVALUATOR}`);
  put(join(own, 'package.json'), '{ "name": "p", "main": "main.mjs", "outrigger": {} }');
  put(join(app, 'node_modules/hoisted/index.js'), '');
  const host = await hosted({ sandbox: true, plugins: { p: { path: own } } });
  expect(host.problems).toEqual([]);
  expect(await host.get('p').execute(`fs.existsSync(${JSON.stringify(join(app, 'secret'))})`)).toBe('[false]');
});
