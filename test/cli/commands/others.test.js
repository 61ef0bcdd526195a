import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { answering, folder, pluginSource, put } from '../../support/files.js';
import { outrigger } from '../../support/processes.js';
import { done, json } from './others.support.js';

describe('usage', () => {
  test('the help of each command has an example of it', async () => {
    const { stdout } = await done(['--help']);
    const names = [...stdout.matchAll(/^ {2}(\w+) \[options\]/gm)].map(([, name]) => name);
    expect(names).toEqual([
      'new',
      'dev',
      'list',
      'inspect',
      'call',
      'check',
      'run',
      'install',
      'sync',
      'update',
      'uninstall',
      'types',
      'generate',
      'proto',
    ]);
    for (const name of ['new', 'run']) {
      expect(await done([name, '--help'])).toMatchObject({
        exitCode: 0,
        stdout: expect.stringContaining(`Examples:\n  outrigger ${name} `),
      });
    }
  });
});

test('list shows what has loaded, what has not and why, and what was passed over', async () => {
  const cwd = folder({
    'plugins/a.mjs': answering('Alpha'),
    'plugins/b.mjs': 'throw new Error("no \\u001b[31mgood")',
    'plugins/c.ts': '',
    'plugins/d/index.js': '',
    'plugins/e.py': '',
    'plugins/README.md': '',
  });
  const { exitCode, stdout, stderr } = await done(['list'], cwd);
  expect([exitCode, stderr]).toEqual([1, '']);
  expect(stdout).toMatch(
    /^NAME +VERSION +STATE +PROVIDES +PATH +MEMORY\nAlpha +running +execute +plugins\/a.mjs +\d+ MiB\n/,
  );
  expect(stdout).toMatch(
    /plugins\/b.mjs: HANDSHAKE_FAILED.*no \\u001b\[31mgood.*c.ts: ignored.*d: ignored.*e.py: ignored\n.*chmod/s,
  );
  expect(stdout).not.toContain('\x1b');
  expect(await json(['list'], cwd)).toMatchObject({
    plugins: [{ name: 'Alpha' }],
    problems: [{ code: 'HANDSHAKE_FAILED' }],
    passedOver: { length: 3 },
  });
  expect(await done(['list', '--dir', folder()])).toMatchObject({ exitCode: 0, stdout: 'No plugin is loaded.\n' });
});

test('inspect shows metadata, methods, settings and capabilities, even of a plugin that lacks a setting', async () => {
  const dir = folder({
    'plugin.yaml': 'command: [node, index.mjs]\nversion: 1.10\nauthor: Acme\ncapabilities: { commands: [git] }',
    'index.mjs':
      pluginSource(`const Kv = sdk.defineContract('a.Kv', { scan: sdk.serverStream(z.object({ from: z.date().optional() }), z.array(z.string())) });
const settings = z.object({ key: z.string().meta({ secret: true }), size: z.int().min(1).default(5).describe('How many.') });
await serve({ name: 'kv', settings, provides: [sdk.implement(Kv, { scan: () => [] })] });`),
  });
  const { exitCode, stdout } = await done(['inspect', dir, '--set', 'key=hunter2']);
  expect(exitCode).toBe(0);
  for (const line of [
    'kv 1.10',
    '  author: Acme',
    '  scan({ from?: Date }) → stream of Array<string>',
    '  key: string = "[secret]" (required, secret)',
    '  size: integer = 5 (at least 1)  How many.',
    '  commands: ["git"]',
  ]) {
    expect(stdout.split('\n')).toContain(line);
  }
  expect(await json(['inspect', dir, '--set', 'key=k'])).toMatchObject({
    name: 'kv',
    methods: [{ contract: 'a.Kv', name: 'scan', kind: 'serverStream', output: { type: 'array' } }],
  });
  expect(await done(['inspect', dir])).toMatchObject({
    exitCode: 1,
    stdout: expect.stringContaining('key: string (required, secret)'),
    stderr: expect.stringContaining('key is missing'),
  });
});

describe('run', () => {
  const application = () =>
    folder({
      'host.yaml': 'dirs: [p]\nwatch: true\npipelines:\n  main: [a, shout, a]',
      'p/a.mjs': answering('a', 'input + "a"'),
      'p/shout/plugin.yaml': 'protocol: command\ncommand: tr a-z A-Z',
    });

  test('sends one input through the pipeline', async () => {
    expect(await done(['run', 'host.yaml', 'x'], application())).toMatchObject({ exitCode: 0, stdout: 'XAa\n' });
    expect(await done(['run', 'host.yaml', 'x', '--pipeline', 'other'], application())).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining('The file has: main'),
    });
  });

  test('keeps a host going until it is interrupted', async () => {
    const cwd = application();
    const command = outrigger(['run', 'host.yaml', '--json'], { cwd });
    await command.printed(/shout/);
    put(join(cwd, 'p/a.mjs'), answering('a'));
    await command.printed(/reloaded/);
    command.child.kill('SIGTERM');
    const { exitCode, stdout } = await command.done;
    const events = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).event);
    expect([exitCode, events]).toEqual([0, ['loaded', 'loaded', 'reloaded', 'unloaded', 'unloaded']]);
  });
});

test('new leaves a folder that has something in it as it is', async () => {
  const dir = folder({ mine: '' });
  expect(await done(['new', dir])).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('is not empty') });
  expect(readdirSync(dir)).toEqual(['mine']);
});
