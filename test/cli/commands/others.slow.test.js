import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checksum } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { served } from '../../install/support.js';
import { answering, fixture, folder, pluginSource, put } from '../../support/files.js';
import { done, json } from './others.support.js';

describe('usage', () => {
  test.each([
    [[], 'Usage:'],
    [['lst'], 'Did you mean list?'],
    [['list', '--dirs', 'x'], 'Did you mean --dir?'],
    [['new', 'x', '--lang', 'rust'], 'ts, python, go'],
  ])('%j exits with 2', async (args, text) => {
    expect(await done(args)).toMatchObject({ exitCode: 2, stdout: '', stderr: expect.stringContaining(text) });
  });
});

test('check exits with 0 unless a check fails, and prints the remedy', async () => {
  const dir = folder({
    'good/plugin.yaml': 'name: good\ncommand: [node, index.mjs]\nneeds: [absent]\nenv: { WORD: a }',
    'good/index.mjs': pluginSource(`await serve({ name: process.env.WORD, settings: z.object({ a: z.int() }) });`),
    'noisy.mjs': answering('noisy', 'input', 'console.log("hello");'),
    'tr/plugin.yaml': 'protocol: command\ncommand: cat',
  });
  expect(await json(['check', join(dir, 'good'), '--set', 'a=1'])).toMatchObject({
    passed: true,
    results: Array(8).fill({ outcome: 'pass' }),
  });
  expect(await done(['check', 'noisy', '--dir', dir])).toMatchObject({
    exitCode: 1,
    stdout: expect.stringMatching(/^fail +handshake .*\n +Remedy: Print nothing/m),
  });
  expect((await done(['check', join(dir, 'tr')])).stderr).toContain('another protocol');
});

test('install shows its progress on stderr, and uninstall removes the plugin', async () => {
  const [cwd, source] = [folder(), put(join(folder(), 'p.mjs'), answering('p'))];
  const url = `http://${await served((_request, response) => response.end(readFileSync(source)))}/p.mjs`;
  expect(await done(['install', url], cwd)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('with --sha256'),
  });
  expect(await done(['install', url, '--sha256', await checksum(source)], cwd)).toMatchObject({
    exitCode: 0,
    stdout: `Installed p at ${cwd}/plugins/p.mjs\n`,
    stderr: 'Downloading\nVerifying\nRunning the install hook\n',
  });
  expect((await done(['call', 'p', 'execute', 'a'], cwd)).stdout).toBe('a\n');
  expect(await done(['uninstall', 'p'], cwd)).toMatchObject({ exitCode: 0, stdout: 'Uninstalled p\n' });
  expect(existsSync(join(cwd, 'plugins/p.mjs'))).toBe(false);
});

test('proto and types make files of each other', async () => {
  const cwd = folder({
    'kv.mts': pluginSource(
      `export const Kv = sdk.defineContract('a.Kv', { get: sdk.unary(z.string() as z.ZodString, z.int()) });`,
    ),
  });
  expect((await json(['proto', 'kv.mts'], cwd)).files).toContain('proto/a/Kv.get.input.json');
  expect((await done(['types', 'proto/a/Kv.proto'], cwd)).stdout).toContain('KvShape');
  await done(['types', fixture('shapes.proto'), '-o', 'out/shapes.ts'], cwd);
  expect(readFileSync(join(cwd, 'out/shapes.ts'), 'utf8')).toContain('export');
  expect(await done(['proto', put(join(cwd, 'none.mjs'), '')], cwd)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('exports no contract'),
  });
});
