import { existsSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { createHost, implement, PluginError } from '@outrigger/host';
import { describe, expect, onTestFinished, test } from 'vitest';
import { deferred } from '#core';
import { Notes } from '../../fixtures/contracts.js';
import { folder, journal, pluginSource, put } from '../../support/files.js';
import { capturedLog, eventsOf, fromSource, hosted } from '../../support/hosting.js';
import { isAlive, untilGone } from '../../support/processes.js';
import { failure, until } from '../../support/waiting.js';

/** `setup <id>` makes it dial the offer. Any other input is added there, and fails in a process that is not set up. */
const VAULT = `let notes;
await serve({
  name: 'vault',
  version: '1.2.0',
  async execute(input, { broker }) {
    if (!input.startsWith('setup ')) return notes.client.add(input + ' in ' + process.pid);
    notes = await broker.dial(Number(input.slice(6)), contracts.Notes);
    return 'ready';
  },
});`;

const never = () => new Promise(() => {});
const QUICK_RESTARTS = { minDelayMs: 1, maxDelayMs: 1 };

async function setUp(plugin, add = (text) => text) {
  const offer = await plugin.broker.offer(implement(Notes, { add }));
  await plugin.dispense().execute(`setup ${offer.id}`);
  return offer;
}

/** A host with the vault. `prepared` has the argument of each `prepare`, and `step` gets its number too, from 1. */
async function withVault(options = {}, step = (plugin) => setUp(plugin)) {
  const prepared = [];
  const prepare = (plugin) => step(plugin, prepared.push(plugin));
  const host = await hosted({
    plugins: { vault: { ...fromSource(VAULT), restart: QUICK_RESTARTS, prepare, ...options } },
  });
  return { host, prepared, events: eventsOf(host), ask: () => host.get('vault').execute('hello') };
}

const answerOf = ({ pid }) => `hello in ${pid}`;
const socketsIn = (dir) => readdirSync(dir, { recursive: true }).filter((name) => name.includes('/'));

describe('prepare runs', () => {
  test('at the load, after a crash and at a reload, each time with the new process', async () => {
    const { host, prepared, events, ask } = await withVault();
    expect(prepared).toMatchObject([{ info: { name: 'vault', version: '1.2.0', protocolVersion: 1 } }]);
    expect(await ask()).toBe(answerOf(prepared[0]));

    process.kill(prepared[0].pid, 'SIGKILL');
    await events.nth('crashed');
    expect(await ask()).toBe(answerOf(prepared[1]));

    await host.reload('vault');
    expect(await ask()).toBe(answerOf(prepared[2]));
    expect(prepared.map(({ signal }) => signal.reason?.code)).toEqual(['CRASHED', 'CLOSED', undefined]);
    expect((await failure(prepared[0].dispense().execute('hello'))).code).toBe('CRASHED');
  });

  test('for each process of a pool', async () => {
    const { prepared, ask } = await withVault({ instances: 2 });
    expect([await ask(), await ask()].sort()).toEqual(prepared.map(answerOf).sort());
  });

  test('when a call starts a lazy plugin, and again after its idle time, which an offer does not prevent', async () => {
    const { prepared, ask } = await withVault({ lazy: true, idleTimeoutMs: 50 });
    expect(prepared).toEqual([]);
    expect(await ask()).toBe(answerOf(prepared[0]));
    await untilGone(prepared[0].pid);
    expect(await ask()).toBe(answerOf(prepared[1]));
  });

  test('for the replacement of a process whose offer has lost its socket', async () => {
    const socketDir = folder();
    let offered;
    const { prepared, events, ask } = await withVault({ socketDir, health: { intervalMs: 20 } }, async (plugin) => {
      const before = socketsIn(socketDir);
      await setUp(plugin);
      offered = socketsIn(socketDir).find((name) => !before.includes(name));
    });
    rmSync(join(socketDir, offered));
    await events.nth('restarted');
    expect(await ask()).toBe(answerOf(prepared[1]));
  });

  test('for host.load()', async () => {
    const vault = await (await hosted()).load({ ...fromSource(VAULT), prepare: setUp });
    expect(await vault.execute('hello')).toMatch(/^hello in \d+$/);
  });

  test.each([
    ['that keeps the process which reported the name', {}, 1],
    ['that needs a new process', { env: { A: '1' } }, 2],
  ])('once for a plugin in dirs, from an entry %s', async (_how, options, starts) => {
    const { source, lines } = journal();
    const dir = folder({ 'other-name.mjs': pluginSource(`${source} note(process.pid); ${VAULT}`) });
    const pids = [];
    const prepare = (plugin) => setUp(plugin).then(() => pids.push(plugin.pid));
    const host = await hosted({ dirs: [dir], plugins: { vault: { ...options, prepare } } });
    expect(lines()).toHaveLength(starts);
    await host.reload('vault');
    expect(pids.map(String)).toEqual(lines().slice(-2));
  });

  test('for a plugin whose path is in the host config file', async () => {
    const dir = folder({ 'p.mjs': pluginSource(VAULT), 'host.yaml': 'plugins: { vault: { path: p.mjs } }' });
    const host = await hosted({ config: join(dir, 'host.yaml'), plugins: { vault: { prepare: setUp } } });
    expect(await host.get('vault').execute('hello')).toMatch(/^hello in \d+$/);
  });

  test('for a built-in and for each adapter, which have no broker', async () => {
    const server = createServer((_request, response) => response.end('"answer"')).listen(0, '127.0.0.1');
    onTestFinished(() => server.close().closeAllConnections());
    await until(() => server.listening);
    const seen = {};
    const prepare = async ({ info, dispense, broker }) => {
      seen[info.name] = [await dispense().execute('answer'), (await failure(broker.dial(1, Notes))).code];
    };
    const rpc = `import { createInterface } from 'node:readline';
for await (const line of createInterface(process.stdin)) console.log(JSON.stringify({ id: JSON.parse(line).id, result: 'answer' }));`;
    await hosted({
      builtins: [{ name: 'builtin', execute: String }],
      plugins: {
        builtin: { prepare },
        command: { protocol: 'command', command: 'cat', prepare },
        jsonrpc: { protocol: 'jsonrpc', ...fromSource(rpc), prepare },
        http: { url: `http://127.0.0.1:${server.address().port}`, prepare },
      },
    });
    const expected = ['answer', 'UNIMPLEMENTED'];
    expect(seen).toEqual({ builtin: expected, command: expected, jsonrpc: expected, http: expected });
  });

  test('after the services, the settings and the start hook, and before the sleep hook', async () => {
    const { source, lines } = journal();
    const plugin = fromSource(`${source}
const settings = z.object({ word: z.string() });
await serve({
  name: 'p',
  settings,
  start: async (ctx) => note('start ' + (await ctx.host(contracts.Notes).add(ctx.settings(settings).word))),
  sleep: () => note('sleep'),
  execute: (input) => (note(input), ''),
});`);
    const prepare = ({ dispense }) => dispense().execute('prepare');
    const services = [implement(Notes, { add: (text) => text })];
    const host = await hosted({ services, plugins: { p: { ...plugin, settings: { word: 'set' }, prepare } } });
    await host.sleep('p');
    await host.reload('p');
    expect(lines()).toEqual(['start set', 'prepare', 'sleep', 'start set', 'prepare', 'sleep']);
  });
});

test("the application's calls wait for prepare, and go through the same middleware as its calls", async () => {
  const gate = deferred();
  const inputs = [];
  const middleware = [(call, next) => next().finally(() => inputs.push(call.input))];
  const { host, prepared, ask } = await withVault({ lazy: true, middleware }, (plugin) =>
    gate.promise.then(() => setUp(plugin)),
  );
  const first = ask();
  await until(() => prepared[0]);
  const second = ask();
  expect(host.list()).toMatchObject([{ state: 'starting' }]);
  gate.resolve();
  expect(await Promise.all([first, second])).toEqual(Array(2).fill(answerOf(prepared[0])));
  expect(inputs).toEqual(['setup 1', 'hello', 'hello']);
});

describe('an offer from prepare', () => {
  test('serves the calls that an old process finishes after a reload, and ends with that process', async () => {
    const socketDir = folder();
    const gate = deferred();
    const { host, prepared, events, ask } = await withVault({ socketDir }, (plugin) =>
      setUp(plugin, (text) => gate.promise.then(() => text)),
    );
    const [oldDir] = readdirSync(socketDir);
    const open = ask();
    const reloading = host.reload('vault');
    await events.nth('reloaded');
    gate.resolve();
    expect(await open).toBe(answerOf(prepared[0]));
    await reloading;
    expect(existsSync(join(socketDir, oldDir))).toBe(false);
    expect((await failure(setUp(prepared[0]))).code).toBe('CLOSED');
  });

  test('can be closed later, even during a call, which is no reason to recycle the process', async () => {
    const { logger, records } = capturedLog();
    const called = deferred();
    const { source, lines } = journal();
    const plugin = fromSource(source + VAULT.replace('name:', "checkHealth: () => note('checked'), name:"));
    let offer;
    const { ask } = await withVault({ ...plugin, logger, health: { intervalMs: 10 } }, async (prepared) => {
      offer = await setUp(prepared, () => {
        called.resolve();
        return never();
      });
    });
    const open = failure(ask());
    await called.promise;
    await Promise.all([offer.close(), open]);
    const checks = lines().length;
    await until(() => lines().length > checks + 10);
    expect(records.filter(({ msg }) => msg.includes('being replaced'))).toEqual([]);
  });
});

describe('a prepare that', () => {
  const refuse = (thrown) => () => {
    throw thrown;
  };

  test.each([
    ['an Error', new Error('no key'), 'HANDLER_FAILED'],
    ['text', 'no key', 'HANDLER_FAILED'],
    ['an error about another plugin', new PluginError('NOT_FOUND', 'no key', { plugin: 'other' }), 'NOT_FOUND'],
  ])('throws %s fails the load, and leaves no process', async (_what, thrown, code) => {
    const { host, prepared } = await withVault({}, refuse(thrown));
    const message = `Plugin "vault" could not be started: the host's prepare function failed: no key.`;
    expect(host.problems).toMatchObject([{ error: { code, message, plugin: 'vault', cause: thrown } }]);
    expect(host.list()).toEqual([]);
    expect(isAlive(prepared[0].pid)).toBe(false);
  });

  test('throws for one process of a pool stops the others, though their prepare goes on', async () => {
    const { host, prepared } = await withVault({ instances: 2 }, (_plugin, run) =>
      run === 1 ? never() : Promise.reject(new Error('no key')),
    );
    expect(host.problems[0].error.message).toContain('no key');
    expect(prepared.map(({ pid, signal }) => [isAlive(pid), signal.aborted])).toEqual(Array(2).fill([false, true]));
  });

  test('throws at a reload leaves the old version serving', async () => {
    const { host, prepared, ask } = await withVault({}, (plugin, run) =>
      run === 1 ? setUp(plugin) : refuse('no key')(),
    );
    expect((await failure(host.reload('vault'))).message).toContain('prepare function failed: no key');
    expect(await ask()).toBe(answerOf(prepared[0]));
    expect(isAlive(prepared[1].pid)).toBe(false);
  });

  test('throws at each restart uses up the budget', async () => {
    const restart = { ...QUICK_RESTARTS, maxRestarts: 2 };
    const { prepared, events } = await withVault({ restart }, (_plugin, run) => run > 1 && refuse('no key')());
    process.kill(prepared[0].pid, 'SIGKILL');
    expect((await events.nth('disabled')).error.message).toContain('prepare function failed: no key');
    expect(prepared).toHaveLength(3);
  });

  test('passes on a secret setting in its error does not get the secret logged', async () => {
    const plugin = fromSource(`const settings = z.object({ token: z.string().meta({ secret: true }) });
await serve({ name: 'p', settings, execute(_input, ctx) { throw new Error('bad ' + ctx.settings(settings).token); } });`);
    const { host } = await withVault({ ...plugin, settings: { token: 'hunter2hunter2' } }, ({ dispense }) =>
      dispense().execute(''),
    );
    expect(host.problems[0].error.message).toMatch(/failed in execute: bad \[secret\]/);
  });

  test('hangs fails the start at its timeout, and is told so', async () => {
    let signal;
    const prepare = (plugin) => {
      signal = plugin.signal;
      return never();
    };
    const host = await hosted({ builtins: [{ name: 'b' }], plugins: { b: { startTimeoutMs: 500, prepare } } });
    expect(host.problems[0].error).toMatchObject({
      code: 'START_TIMEOUT',
      message: expect.stringContaining("after 500 ms the host's prepare function had not finished."),
    });
    expect(signal.aborted).toBe(true);
  });

  test('outlives its process fails the start with the crash, and its late error is ignored', async () => {
    const late = deferred();
    const { host } = await withVault({ startTimeoutMs: 600_000 }, ({ pid }) => {
      process.kill(pid, 'SIGKILL');
      return late.promise;
    });
    late.reject(new Error('late'));
    await new Promise(setImmediate);
    expect(host.problems).toMatchObject([{ error: { code: 'CRASHED', signal: 'SIGKILL' } }]);
  });

  test.each([
    ['a reload', ({ host }) => failure(host.reload('vault'))],
    ['a restart', ({ prepared }) => process.kill(prepared[0].pid, 'SIGKILL')],
  ])('hangs at %s does not hold up host.close()', async (_when, replace) => {
    const vault = await withVault({ startTimeoutMs: 600_000 }, (_plugin, run) => run > 1 && never());
    const replacing = replace(vault);
    const { pid, signal } = await until(() => vault.prepared[1]);
    await Promise.all([vault.host.close(), replacing]);
    expect([isAlive(pid), signal.aborted]).toEqual([false, true]);
  });
});

describe('from inside prepare, the host', () => {
  test.each([
    ['call', (host) => host.get('vault').execute('hello')],
    ['configure', (host) => host.configure('vault', {})],
    ['reload', (host) => host.reload('vault')],
  ])('refuses to %s the same plugin, which would wait for itself', async (action, use) => {
    const host = await hosted();
    const prepare = () => new Promise(setImmediate).then(() => use(host));
    expect(await failure(host.load({ ...fromSource(VAULT), startTimeoutMs: 600_000, prepare }))).toMatchObject({
      code: 'INVALID_CONFIG',
      message: expect.stringContaining(`cannot ${action} plugin "vault" from inside its prepare function.`),
    });
  });

  test('refuses a call at a reload too, which would reach the old process', async () => {
    const vault = await withVault({}, (plugin, run) => (run === 1 ? setUp(plugin) : vault.ask()));
    expect((await failure(vault.host.reload('vault'))).message).toContain('with plugin.dispense().');
  });

  test('calls other plugins, and calls the same plugin from an offer once prepare has ended', async () => {
    const host = await hosted({ builtins: [{ name: 'keys', execute: () => 'key' }] });
    const gate = deferred();
    let runs = 0;
    const vault = await host.load({
      ...fromSource(VAULT),
      async prepare(plugin) {
        if (++runs === 2) await gate.promise;
        const key = await host.get('keys').execute('');
        await setUp(plugin, (text) => (text.startsWith('again') ? vault.execute(key) : text));
      },
    });
    const reloading = host.reload('vault');
    await until(() => runs === 2);
    expect(await vault.execute('again')).toMatch(/^key in \d+$/);
    gate.resolve();
    await reloading;
  });
});

test('prepare must be a function, and no file can set it', async () => {
  const wrong = await failure(createHost({ plugins: { p: { prepare: 'setup.js' } } }));
  expect(wrong.message).toContain('plugins.p.prepare must be a function');
  const config = put(join(folder(), 'host.yaml'), 'plugins: { p: { prepare: setup.js } }');
  expect((await failure(createHost({ config }))).message).toMatch(/there is no \w+ "plugins.p.prepare"/);
  const host = await hosted({ dirs: [folder({ 'p/plugin.yaml': 'command: cat\nprepare: setup.js' })] });
  expect(host.problems[0].error.message).toMatch(/there is no \w+ "prepare"/);
});
