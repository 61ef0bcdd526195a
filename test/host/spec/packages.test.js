import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { readManifest } from '../../../dist/host/spec/manifest.js';
import { answering, folder, hostProgram, put } from '../../support/files.js';
import { capturedLog, hosted } from '../../support/hosting.js';
import { runNode } from '../../support/processes.js';
import { failure, until } from '../../support/waiting.js';

const json = JSON.stringify;
/** The files of a plugin's package in `dir`. It answers with its package's name. */
const packageIn = (dir, name, keys = { outrigger: {} }) => ({
  [`${dir}/package.json`]: json({ name, version: '1.2.0', main: 'main.mjs', ...keys }, null, 2),
  [`${dir}/main.mjs`]: answering('own-name', json(name)),
});
const installed = (name, keys) => packageIn(`node_modules/${name}`, name, keys);
const namesOf = (host) => host.list().map(({ name }) => name);
const manifestOf = (content, files = {}, name = 'package.json') =>
  readManifest([join(folder({ [name]: json(content, null, 2), ...files }), name)]);

async function application(dependencies, files, packages) {
  const dir = folder({ 'package.json': json(dependencies), 'config/host.json': json({ packages }), ...files });
  const log = capturedLog();
  return {
    dir,
    start: (options) => hosted({ config: join(dir, 'config/host.json'), logger: log.logger, ...options }),
    ...log,
  };
}

test('in a plugin directory, a package with the key is a plugin, and one without is logged', async () => {
  const { logger, records } = capturedLog();
  const dir = folder({
    ...packageIn('ocr', '@acme/ocr', {
      outrigger: { priority: 2 },
      description: 'Reads.',
      author: { name: 'Acme' },
      license: { type: 'x' },
    }),
    ...packageIn('library', 'library', { bin: { outrigger: 'main.mjs' } }),
    ...packageIn('both', 'from-package'),
    'both/plugin.yaml': 'name: from-yaml\ncommand: [node, main.mjs]',
    'broken/package.json': '{\n"outrigger": {},\n"main": main.js }',
    'unrelated/package.json': '{ not json',
  });
  const host = await hosted({ dirs: [dir], logger });
  expect(namesOf(host)).toEqual(['acme.ocr', 'from-yaml']);
  expect(await host.get('acme.ocr').execute('')).toBe('@acme/ocr');
  expect(host.describe('acme.ocr')).toMatchObject({ version: '1.2.0', description: 'Reads.', author: 'Acme' });
  expect(host.problems).toMatchObject([
    { error: { code: 'INVALID_MANIFEST', message: expect.stringContaining('package.json:3:') } },
  ]);
  expect(records.filter(({ msg }) => msg.includes('has no key "outrigger"')).map(({ path }) => path)).toEqual([
    join(dir, 'library'),
    join(dir, 'unrelated'),
  ]);
});

test('a package.json with the key that is not UTF-8 is reported, and not passed over', async () => {
  const dir = folder({ 'p/package.json': Buffer.from('{ "description": "Größe", "outrigger": {} }', 'latin1') });
  expect((await hosted({ dirs: [dir] })).problems[0].error.message).toContain('not UTF-8');
});

test.each([
  [{ main: 'dist/main' }, {}, ['node', './dist/main']],
  [{ main: '--eval' }, {}, ['node', './--eval']],
  [{ main: 'lib.js', bin: './cli.js' }, {}, ['node', './cli.js']],
  [{ bin: { a: 'cli', b: 'cli' } }, { cli: '#!/usr/bin/env node\n' }, ['node', './cli']],
  [{ bin: { other: 'other.js', p: 'p' } }, { p: '#!/bin/sh\n' }, ['./p']],
  [{ main: 'lib.js', bin: { a: 'a.js', b: 'b.js' } }, {}, ['node', './lib.js']],
  [{}, { 'index.js': '' }, ['node', './index.js']],
  [{ main: 'lib.js', outrigger: { command: 'python3 main.py' } }, {}, ['python3', 'main.py']],
])('the package %j runs what npm users expect', async (keys, files, [command, ...args]) => {
  expect((await manifestOf({ name: '@acme/p', outrigger: {}, ...keys }, files)).options).toMatchObject({
    command,
    args,
  });
});

test.each([
  [{ outrigger: {} }, 'Set main, bin or outrigger.command'],
  [{ main: 'a.js', outrigger: true }, /package.json:3: outrigger must be an object/],
  [{ main: 'a.js', outrigger: { comand: 'a' } }, /package.json:4: there is no key "outrigger.comand". Did you mean/],
  [{ main: 'a.js', outrigger: { sandbox: false } }, 'only by the application'],
  [{ main: 'a.js', name: 'a/b', outrigger: {} }, 'Set outrigger.name'],
])('the package %j is refused', async (content, problem) => {
  expect(await failure(manifestOf(content))).toMatchObject({
    code: 'INVALID_MANIFEST',
    message: expect.stringMatching(problem),
  });
});

test('platforms choose the command: the exact one, then the system, then the default', async () => {
  const exact = `${process.platform}-${process.arch}`;
  const commandOf = async (names, keys) => {
    const platforms = Object.fromEntries(names.map((name) => [name, { command: [name] }]));
    return (await manifestOf({ platforms, ...keys }, {}, 'plugin.json')).options.command;
  };
  expect(await commandOf([process.platform, exact, 'aix'], { command: 'any' })).toBe(exact);
  expect(await commandOf([process.platform, 'aix'], { command: 'any' })).toBe(process.platform);
  expect(await commandOf(['aix'], { command: 'any' })).toBe('any');
  expect((await failure(commandOf(['aix', 'sunos-x64']))).message).toContain(
    `no command for ${exact}. It has one for aix, sunos-x64.`,
  );
  expect((await failure(commandOf([exact, 'linux-amd64']))).message).toContain("must be Node's name of a platform");
  const withLibrary = { main: 'library.js', outrigger: { platforms: { aix: { command: 'a' } } } };
  expect((await failure(manifestOf(withLibrary))).code).toBe('SPAWN_FAILED');
});

test("packages finds only the application's own dependencies, and runs no code to do so", async () => {
  const dependencies = {
    dependencies: {
      'shop-plugin-tax': '1',
      'shop-plugin-kit': '1',
      '@acme/ocr': '1',
      '@evil/shop-plugin-x': '1',
      other: '1',
    },
    devDependencies: { 'shop-plugin-debug': '1' },
  };
  const { start, find } = await application(
    dependencies,
    {
      ...installed('shop-plugin-tax'),
      ...installed('shop-plugin-kit', { main: 'throws.js' }),
      ...installed('shop-plugin-hoisted'),
      ...packageIn('node_modules/other/node_modules/shop-plugin-nested', 'shop-plugin-nested'),
      ...installed('@acme/ocr'),
      ...installed('@evil/shop-plugin-x'),
      ...installed('other'),
    },
    ['*shop-plugin-*', '@acme/*', 'unused-*'],
  );
  const host = await start({ lazy: true });
  expect([namesOf(host), host.problems]).toEqual([['acme.ocr', 'shop-plugin-tax'], []]);
  expect(host.list().flatMap(({ pids }) => pids)).toEqual([]);
  expect(await host.get('shop-plugin-tax').execute('')).toBe('shop-plugin-tax');
  for (const text of [
    'shop-plugin-kit" has no plugin.yaml',
    'shop-plugin-debug" is not installed',
    'no dependency "unused-*"',
  ]) {
    expect((await find(text)).level).toBe('info');
  }
});

test('what is named in full or is a real dependency must be there', async () => {
  const files = { ...installed('plain', {}), ...installed('undeclared'), '.pnp.cjs': '' };
  const { start } = await application({ dependencies: { plain: '1', 'p-gone': '1', taxes: '1' } }, files, [
    'plain',
    'p-*',
    'undeclared',
    'taxs',
  ]);
  expect((await start()).problems.map(({ error }) => error.message).sort()).toEqual([
    expect.stringContaining('no package.json with the key "outrigger"'),
    expect.stringMatching(/"p-gone" is not installed.*nodeLinker/),
    expect.stringMatching(/"taxs" is not among the dependencies.*Did you mean "taxes"/),
    expect.stringContaining('"undeclared" is not among the dependencies'),
  ]);
  expect((await failure(hosted({ packages: ['../up'] }))).message).toContain('must be the name of a package');
});

test('in code, the search starts in the working directory, and follows the links and the hoisting of a workspace', async () => {
  const store = 'node_modules/.pnpm/p-linked@1/node_modules/p-linked';
  const dir = folder({
    'package.json': json({ dependencies: { 'p-of-root': '1' } }),
    'apps/shop/package.json': json({ dependencies: { 'p-linked': '1', 'p-hoisted': '1' } }),
    'apps/shop/src/.keep': '',
    ...installed('p-of-root'),
    ...installed('p-hoisted'),
    ...packageIn(store, 'p-linked'),
  });
  const link = join(dir, 'apps/shop/node_modules/p-linked');
  mkdirSync(dirname(link));
  symlinkSync(join(dir, store), link);
  const program = hostProgram(`const host = await outrigger.createHost({ packages: ['p-*'] });
for (const { name } of host.list()) console.log(await host.get(name).execute(''));
for (const { error } of host.problems) console.log(error.message);
await host.close();`);
  expect((await runNode([program], { cwd: join(dir, 'apps/shop/src') }).done).stdout).toBe('p-hoisted\np-linked\n');
  expect((await runNode([program], { cwd: folder() }).done).stdout).toContain("needs the application's package.json");
});

test('a watching host loads a package that gets the key, and reloads an upgraded dependency', async () => {
  const files = { ...installed('p-tax'), ...packageIn('plugins/late', 'late', {}) };
  const { dir, start } = await application({ dependencies: { 'p-tax': '1' } }, files, ['p-*']);
  const host = await start({ watch: true, dirs: [join(dir, 'plugins')] });
  expect(namesOf(host)).toEqual(['p-tax']);
  const changes = { ...packageIn('plugins/late', 'late'), ...installed('p-tax', { outrigger: {}, version: '2.0.0' }) };
  for (const [name, content] of Object.entries(changes)) if (name.endsWith('.json')) put(join(dir, name), content);
  await until(() => namesOf(host).includes('late') && host.describe('p-tax').version === '2.0.0');
});
