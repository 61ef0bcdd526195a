import { copyFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { answering, folder, hostProgram } from '../support/files.js';
import { fromSource } from '../support/hosting.js';
import { run, runNode } from '../support/processes.js';
import { scripts, through } from './environments.support.js';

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

describe('scripts are run', () => {
  const report = (dir) => `const host = await outrigger.createHost({ dirs: [${quoted(dir)}] });
    console.log(host.problems[0]?.error.message ?? await host.get('p').execute(''));
    await host.close();`;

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
