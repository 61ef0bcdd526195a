import { AsyncLocalStorage } from 'node:async_hooks';
import { copyFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { implement } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { inheritedNodeOptions } from '../../dist/process/node-options.js';
import { Notes, Ticks, Worker } from '../fixtures/contracts.js';
import { answering, folder, hostProgram, pluginSource, put } from '../support/files.js';
import { capturedLog, eventsOf, fromFixture, fromSource, hosted, launched } from '../support/hosting.js';
import { run, runNode } from '../support/processes.js';
import { failure, until } from '../support/waiting.js';

const quoted = JSON.stringify;
const printedBy = async (program, options) => {
  const { exitCode, stdout, stderr } = await runNode([program], options).done;
  expect(exitCode, stderr).toBe(0);
  return stdout;
};

test("each worker of a cluster gets its own plugin's calls over TCP", async () => {
  const plugin = fromSource(
    `await serve({ name: 'p', network: 'tcp', execute: (text, ctx) => ctx.host(contracts.Notes).add(text) });`,
  );
  const program = hostProgram(`const { default: cluster } = await import('node:cluster');
    const { once } = await import('node:events');
    if (cluster.isPrimary) {
      const workers = [cluster.fork(), cluster.fork()];
      await Promise.all(workers.map((worker) => once(worker, 'message')));
      await Promise.all(workers.map((worker) => (worker.send('call'), once(worker, 'message'))));
      for (const worker of workers) worker.send('close');
    } else {
      const services = [sdk.implement(contracts.Notes, { add: () => String(process.pid) })];
      const plugin = await outrigger.launch({ ...${quoted(plugin)}, services });
      process.send('up');
      await once(process, 'message');
      for (const size of [1, 1e5]) console.log(await plugin.dispense().execute('x'.repeat(size)) === String(process.pid));
      process.send('called');
      await once(process, 'message');
      await plugin.close();
      cluster.worker.disconnect();
    }`);
  expect(await printedBy(program)).toBe('true\n'.repeat(4));
});

describe('after SIGTERM, which a service manager sends to the host at the same time', () => {
  test('a plugin finishes its calls, takes more, and stops when it is asked to', async () => {
    const plugin = await launched(fromFixture('worker.js'));
    const worker = plugin.dispense(Worker);
    const slow = worker.work({ ms: 1500 });
    await worker.work({});
    process.kill(plugin.pid, 'SIGTERM');
    expect([await worker.work({ ms: 900 }), await worker.work({}), await slow]).toEqual(Array(3).fill(plugin.pid));
    await plugin.close();
    expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
  });

  test('a plugin that is left alone ends by the signal', async () => {
    const plugin = await launched(fromFixture('worker.js'));
    process.kill(plugin.pid, 'SIGTERM');
    expect(await plugin.exited).toEqual({ exitCode: null, signal: 'SIGTERM', expected: false });
  });
});

describe('scripts are run', () => {
  const through = (dir, name) =>
    put(join(dir, name), `#!/bin/sh\nTHROUGH=${name} exec ${quoted(process.execPath)} "$@"`);
  const scripts = () =>
    folder({ 'p.mjs': answering('p', 'String(process.env.THROUGH ?? process.env.ELECTRON_RUN_AS_NODE)') });
  const report = (dir) => `const host = await outrigger.createHost({ dirs: [${quoted(dir)}] });
    console.log(host.problems[0]?.error.message ?? await host.get('p').execute(''));
    await host.close();`;

  test('by the option node', async () => {
    const host = await hosted({ dirs: [scripts()], node: through(folder(), 'mine') });
    expect(await host.get('p').execute('')).toBe('mine');
  });

  test('by the Node on PATH where the host is an application with Node built in, and never by that', async () => {
    const program = hostProgram(`process.pkg = {}; ${report(scripts())}`);
    const [withNode, without] = [folder(), folder()];
    through(withNode, 'node');
    expect(await printedBy(program, { env: { PATH: withNode } })).toBe('node\n');
    expect(await printedBy(program, { env: { PATH: without } })).toMatch(/it needs Node.*the option node/);
  });

  test("by Electron's own Node", async () => {
    const program = hostProgram(`process.versions.electron = '30.0.0'; ${report(scripts())}`);
    expect(await printedBy(program)).toBe('1\n');
  });
});

describe('NODE_OPTIONS', () => {
  test("means the same in a plugin's folder, and is named when it keeps a plugin from starting", async () => {
    const app = folder({
      'my hooks/first.cjs': 'globalThis.loaded = ["first"];',
      'second.mjs': 'loaded.push("second");',
      'node_modules/third/index.js': 'loaded.push("third");',
    });
    const plugins = folder({
      'p/plugin.yaml': 'command: [node, p.mjs]',
      'p/p.mjs': answering('p', 'loaded.sort().join()'),
    });
    const program = hostProgram(`const host = await outrigger.createHost({ dirs: [${quoted(plugins)}] });
      console.log(await host.get('p').execute(''));
      await host.load({ command: 'node', args: ['-e', ''], env: { NODE_OPTIONS: '-r ./gone' } }).catch(({ message }) => console.log(message));
      await host.close();`);
    const env = { ...process.env, NODE_OPTIONS: '--require "./my hooks/first.cjs" --import=./second.mjs -r third' };
    expect(await printedBy(program, { cwd: app, env })).toMatch(/^first,second,third\n.*is in NODE_OPTIONS/);
  });

  test.each([
    ['--max-old-space-size=100  --title="a \\"b\\""', '--max-old-space-size=100  --title="a \\"b\\""'],
    ['--import node:fs --import data:text/javascript,0', '--import node:fs --import data:text/javascript,0'],
    ['--inspect-brk=9229 --title="a \\"b\\""', '"--title=a \\"b\\""'],
  ])('%s is passed on as %s', (given, passed) => {
    expect(inheritedNodeOptions(given, '/', '/')).toBe(passed);
  });
});

test('plugins restart after a deploy has removed the folder, the preload and the Node that the host started with', async () => {
  const release = folder({ 'preload.cjs': '' });
  const node = join(release, 'node');
  copyFileSync(process.execPath, node);
  mkdirSync(join(release, 'tmp'));
  const plugins = folder({ 'p.mjs': answering('p') });
  const program = hostProgram(`const { once } = await import('node:events');
    const host = await outrigger.createHost({ dirs: [${quoted(plugins)}], socketDir: ${quoted(join(release, 'tmp'))}, health: false });
    fs.rmSync(${quoted(release)}, { recursive: true });
    host.on('problem', ({ error }) => console.log(error.message));
    process.kill(host.list()[0].pids[0], 'SIGKILL');
    await once(host, 'restarted');
    await host.reload('p');
    console.log(await host.get('p').execute('still here'));
    await host.close();`);
  const env = { ...process.env, NODE_OPTIONS: '-r ./preload.cjs' };
  const { stdout, stderr } = await run(node, [program], { cwd: release, env }).done;
  expect(stdout, stderr).toBe('still here\n');
  expect(stderr).toContain('NODE_OPTIONS names "./preload.cjs", which is gone');
});

test("no request's context is in what happens after it", async () => {
  const request = new AsyncLocalStorage();
  const log = capturedLog({ mixin: () => ({ request: request.getStore() }) });
  const seen = [];
  const note = (what) => seen.push([what, request.getStore()]);
  const source = pluginSource(`await serve({ name: 'p', async execute(text, ctx) {
    if (text === 'die') process.exit(1);
    ctx.log.warn(text);
    return ctx.host(contracts.Notes).add(text);
  } });`);
  const services = [implement(Notes, { add: (text) => note('service') && text })];
  const builtins = [{ name: 'inside', execute: async (text) => note(text) && text }];
  const plugins = { p: { path: put(join(folder(), 'p.mjs'), source), lazy: true }, inside: { maxCallsPerInstance: 1 } };
  const host = await request.run('setup', () => hosted({ logger: log.logger, services, builtins, plugins }));
  const events = eventsOf(host);
  host.on('restarted', () => note('restarted')).subscribe(Ticks, () => note('event'));

  await request.run('first', () => host.get('p').execute('one'));
  await request.run('second', () => failure(host.get('p').execute('die')));
  await events.nth('restarted');
  await request.run('third', () => host.reload('p'));
  await request.run('fourth', () => host.get('p').execute('two'));
  request.run('fifth', () => host.publish(Ticks, { n: 1 }));
  await Promise.all(['a', 'b'].map((name) => request.run(name, () => host.get('inside').execute(name))));
  await Promise.all([log.find('two'), until(() => seen.length === 6)]);

  expect(log.records.filter((record) => record.request)).toEqual([]);
  expect(seen.filter(([, context]) => context)).toEqual([
    ['a', 'a'],
    ['b', 'b'],
  ]);
});
