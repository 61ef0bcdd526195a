// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the files under test have variables.
import { cpSync, existsSync, readFileSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { checksum, install, sync } from '@outrigger/host';
import { expect, onTestFinished, test, vi } from 'vitest';
import { update } from '../../dist/install/sync.js';
import { folder, journal, pluginSource, put } from '../support/files.js';
import { capturedLog, hosted } from '../support/hosting.js';
import { outrigger } from '../support/processes.js';
import { failure } from '../support/waiting.js';
import { publisher } from './signature.support.js';
import { lockOf, served, visible } from './support.js';

const LOCK = 'outrigger-lock.json';
const textOf = (dir) => readFileSync(join(dir, LOCK), 'utf8');
const namesOf = (plugins) => plugins.map(({ name }) => name);
const plugin = (name, answer, notes = { source: 'const note = () => {};' }) =>
  pluginSource(`${notes.source}
await serve({ name: '${name}', execute: () => '${answer}', install: () => note('install ${name}'), uninstall: () => note('uninstall ${name}') });`);

async function answersIn(dir, options) {
  const host = await hosted({ dirs: [dir], ...options });
  expect(host.problems).toEqual([]);
  const answers = await Promise.all(host.list().map(({ name }) => host.get(name).execute('')));
  await host.close();
  return answers;
}

/** A project in which `a` and `b` are installed from its own vendor folder. */
async function project(notes) {
  const root = folder({ 'vendor/a.mjs': plugin('a', 'a1', notes), 'vendor/b.mjs': plugin('b', 'b1', notes) });
  const dir = join(root, 'plugins');
  for (const name of ['a', 'b']) await install(join(root, `vendor/${name}.mjs`), { dir });
  return { root, dir };
}

/** What git would give a colleague: the sources and the lock file. */
function checkoutOf(root, files = {}) {
  const copy = folder({ [`plugins/${LOCK}`]: textOf(join(root, 'plugins')), ...files });
  cpSync(join(root, 'vendor'), join(copy, 'vendor'), { recursive: true });
  return { root: copy, dir: join(copy, 'plugins') };
}

test('a fresh checkout gets what the lock file says, wherever it is, and a second sync does nothing', async () => {
  const notes = journal();
  const original = await project(notes);
  const { dir } = checkoutOf(original.root);
  const lock = textOf(dir);
  expect(lockOf(dir).formatVersion).toBe(1);
  symlinkSync('.outrigger/0123456789ab/plugin/a.mjs', join(dir, 'a.mjs'));
  rmSync(original.root, { recursive: true });
  expect(namesOf((await sync({ dir })).installed)).toEqual(['a', 'b']);
  expect([await answersIn(dir), textOf(dir)]).toEqual([['a1', 'b1'], lock]);
  expect(await sync({ dir })).toMatchObject({ installed: [], removed: [], unchanged: [{ name: 'a' }, { name: 'b' }] });
  expect(notes.lines()).toEqual(['install a', 'install b', 'install a', 'install b']);
  // As after the install, the plugin may change its own files.
  expect(existsSync(`${realpathSync(join(dir, 'a.mjs'))}.sha256`)).toBe(false);
});

test('a lock file that has changed wins over the links: sync upgrades, goes back, and removes with no hook', async () => {
  const notes = journal();
  const { root, dir } = await project(notes);
  const first = textOf(dir);
  await install(put(join(root, 'vendor/a2.mjs'), plugin('a', 'a2')), { dir });
  await install(put(join(root, 'vendor/c.mjs'), plugin('c', 'c1', notes)), { dir });
  const second = textOf(dir);
  put(join(dir, LOCK), first);
  expect(await sync({ dir })).toMatchObject({ installed: [{ name: 'a' }], removed: ['c'], unchanged: [{ name: 'b' }] });
  expect([await answersIn(dir), textOf(dir), notes.lines().at(-1)]).toEqual([['a1', 'b1'], first, 'install a']);
  put(join(dir, LOCK), second);
  await sync({ dir });
  expect([await answersIn(dir), textOf(dir)]).toEqual([['a2', 'b1', 'c1'], second]);
});

test('other content is refused before anything runs, and the plugins and the lock file stay as they were', async () => {
  const notes = journal();
  const { root, dir } = await project(notes);
  const first = textOf(dir);
  for (const name of ['a', 'b'])
    await install(put(join(root, `vendor/new-${name}.mjs`), plugin(name, `${name}2`)), { dir });
  put(join(dir, LOCK), first);
  put(join(root, 'vendor/b.mjs'), plugin('b', 'swapped', notes));
  const before = notes.lines();
  expect(await failure(sync({ dir }))).toMatchObject({
    code: 'CHECKSUM_MISMATCH',
    message: expect.stringMatching(/b.mjs" cannot be installed: its checksum is \w+, but the lock file has/),
  });
  expect([await answersIn(dir), textOf(dir), notes.lines()]).toEqual([['a2', 'b2'], first, before]);
});

test('an install says so if it has to correct a lock file that was not synced', async () => {
  const { root, dir } = await project();
  const first = textOf(dir);
  await install(put(join(root, 'vendor/a2.mjs'), plugin('a', 'a2')), { dir });
  put(join(dir, LOCK), first);
  const { logger, records } = capturedLog({ level: 'warn' });
  await install(join(root, 'vendor/b.mjs'), { dir, logger });
  expect(records).toMatchObject([{ msg: expect.stringContaining('did not match what is installed as "a"') }]);
});

test('with requireChecksum, the lock file verifies the plugins, and a sync repairs one that was changed', async () => {
  const { dir } = checkoutOf((await project()).root);
  await sync({ dir, requireChecksum: true });
  put(realpathSync(join(dir, 'a.mjs')), plugin('a', 'edited'));
  expect(namesOf((await sync({ dir, requireChecksum: true })).installed)).toEqual(['a']);
  expect(await answersIn(dir, { requireChecksum: true })).toEqual(['a1', 'b1']);
});

test.each([
  ['a link outside the directory', ([a, b]) => [{ ...a, file: '../a.mjs' }, b], 'DAMAGED_FILE'],
  ['a link that is the store', ([a, b]) => [{ ...a, file: '.outrigger' }, b], 'DAMAGED_FILE'],
  ['a plugin twice', ([a, b]) => [a, { ...b, name: 'a' }], 'DAMAGED_FILE'],
  ['a flag as a version', ([a]) => [{ ...a, source: 'npm:a', resolved: '--help' }], 'DAMAGED_FILE'],
  ['another name', ([a]) => [{ ...a, name: 'other' }], 'INVALID_ARGUMENT'],
])('a lock file with %s installs nothing', async (_what, edit, code) => {
  const { root, dir } = checkoutOf((await project()).root);
  put(join(dir, LOCK), JSON.stringify({ formatVersion: 2, plugins: edit(lockOf(dir).plugins) }));
  expect((await failure(sync({ dir }))).code).toBe(code);
  expect([visible(dir), visible(root).sort()]).toEqual([[LOCK], ['plugins', 'vendor']]);
});

test('a merge that has put two plugins into one object is refused, and removes neither', async () => {
  const { dir } = await project();
  const lock = textOf(dir);
  for (const [joint, problem] of [
    [',', 'has the key "name" twice'],
    ['\n<<<<<<< HEAD\n', 'merge conflict'],
  ]) {
    put(join(dir, LOCK), lock.replace(/\s*\},\s*\{/, joint));
    expect(await failure(sync({ dir }))).toMatchObject({
      code: 'DAMAGED_FILE',
      message: expect.stringContaining(problem),
    });
  }
  expect(await answersIn(dir)).toEqual(['a1', 'b1']);
});

test('each checkout of a project takes its own copy of a source, though another checkout is there too', async () => {
  const root = folder({ '.git/HEAD': '', 'vendor/a.mjs': plugin('a', 'a1') });
  const source = join(root, 'vendor/a.mjs');
  expect((await install(source, { dir: join(root, 'plugins') })).source).toBe(source);
  const other = checkoutOf(root, { '.git/HEAD': '' });
  put(source, plugin('a', 'of the first checkout'));
  await sync({ dir: other.dir });
  put(join(other.root, 'vendor/a.mjs'), plugin('a', 'a2'));
  await update([], { dir: other.dir });
  expect([await answersIn(other.dir), lockOf(other.dir).plugins[0].source]).toEqual([
    ['a2'],
    join(other.root, 'vendor/a.mjs'),
  ]);
});

test('a source outside the project is not taken for a file of the same name inside it', async () => {
  const root = folder({ 'package.json': '{}', 'a.mjs': plugin('a', 'inside') });
  const dir = join(root, 'plugins');
  await install(put(join(folder(), 'a.mjs'), plugin('a', 'outside')), { dir });
  expect((await update([], { dir })).installed).toEqual([]);
});

test('new keys apply to a plugin that is installed already, and losing them is a warning', async () => {
  const { root, dir } = await project();
  const author = publisher();
  const config = put(
    join(root, 'host.json'),
    JSON.stringify({ install: [{ source: 'vendor/a.mjs', trustedKeys: [author.key] }] }),
  );
  expect((await failure(sync({ dir, config }))).message).toContain('a.mjs" has no signature');
  put(join(root, 'vendor/a.mjs.minisig'), author.sign(plugin('a', 'a1')));
  await sync({ dir, config });
  expect(lockOf(dir).plugins[0].trustedKeys).toEqual([author.key]);
  expect((await failure(sync({ dir, trustedKeys: [publisher().key] }))).message).toContain('unknown key id');
  const { logger, find } = capturedLog();
  await install(join(root, 'vendor/a.mjs'), { dir, logger });
  expect((await find('was signed until now')).level).toBe('warn');
});

test('two listed sources of one plugin are refused at every sync', async () => {
  const root = folder({
    'host.yaml': 'dirs: [p]\ninstall: [1.mjs, 2.mjs]',
    '1.mjs': plugin('p', '1'),
    '2.mjs': plugin('p', '2'),
  });
  for (let round = 0; round < 2; round++) {
    expect((await failure(sync({ config: join(root, 'host.yaml') }))).message).toMatch(
      /2.mjs" cannot .* and so is ".*1.mjs"/,
    );
  }
  expect(await answersIn(join(root, 'p'))).toEqual(['1']);
});

test('a host needs none of the variables of install', async () => {
  const config = put(join(folder(), 'host.yaml'), 'configVersion: 2\ninstall:\n  - source: a\n    sha256: ${T_UNSET}');
  expect((await hosted({ config })).problems).toEqual([]);
  expect((await failure(sync({ config, dir: folder() }))).message).toContain('"T_UNSET" is not set');
});

test('a missing lock file is an error, and not an order to remove every plugin', async () => {
  const { dir } = await project();
  rmSync(join(dir, LOCK));
  expect((await failure(sync({ dir }))).code).toBe('NOT_FOUND');
  expect(await answersIn(dir)).toEqual(['a1', 'b1']);
});

test("the host's file lists what to install, and gives a fresh machine the secrets that the lock file lacks", async () => {
  const remote = plugin('remote', 'r1');
  const address = await served(({ url, headers }, response) =>
    url.endsWith('?key=k3y') && headers['x-token'] === 't0ken' ? response.end(remote) : response.writeHead(403).end(),
  );
  const sha256 = await checksum(put(join(folder(), 'r'), remote));
  const text = `configVersion: 2
dirs: [plugins]
install:
  - vendor/a.mjs
  - source: http://${address}/remote.mjs?key=\${T_KEY}
    sha256: "${sha256}"
    headers: { X-Token: "\${T_TOKEN}" }`;
  vi.stubEnv('T_KEY', 'k3y').stubEnv('T_TOKEN', 't0ken');
  onTestFinished(() => vi.unstubAllEnvs());
  const root = folder({ 'host.yaml': text, 'vendor/a.mjs': plugin('a', 'a1') });
  const { stdout } = await outrigger(['sync', '--config', join(root, 'host.yaml')]).done;
  expect(stdout).toMatch(/^Installed a at .*\nInstalled remote at .*\n$/);
  const lock = textOf(join(root, 'plugins'));
  expect(lock).not.toMatch(/k3y|t0ken/);

  const other = checkoutOf(root, { 'host.yaml': text });
  expect((await failure(sync({ dir: other.dir }))).code).toBe('PERMISSION_DENIED');
  const config = join(other.root, 'host.yaml');
  put(join(other.root, 'vendor/a.mjs'), plugin('a', 'a2'));
  expect((await failure(sync({ config }))).code).toBe('CHECKSUM_MISMATCH');
  put(join(other.root, 'vendor/a.mjs'), plugin('a', 'a1'));
  await sync({ config });
  expect([await answersIn(other.dir), textOf(other.dir)]).toEqual([['a1', 'r1'], lock]);

  // A new checksum in the file is an order to install the new content.
  const sum = await checksum(put(join(other.root, 'vendor/a.mjs'), plugin('a', 'a2')));
  put(config, text.replace('- vendor/a.mjs', `- { source: vendor/a.mjs, sha256: "${sum}" }`));
  await sync({ config });
  expect(await answersIn(other.dir)).toEqual(['a2', 'r1']);
  expect((await outrigger(['update', '--config', config]).done).stdout).toContain('remote is pinned by a checksum');
});

test('update takes the new content of the named plugins, and only under their own names', async () => {
  const { root, dir } = await project();
  expect((await outrigger(['update'], { cwd: root }).done).stdout).toBe('Nothing has changed.\n');
  for (const name of ['a', 'b']) put(join(root, `vendor/${name}.mjs`), plugin(name, `${name}2`));
  expect((await outrigger(['update', 'b'], { cwd: root }).done).stdout).toMatch(/^Installed b at /);
  expect(await answersIn(dir)).toEqual(['a1', 'b2']);
  expect((await failure(update(['c'], { dir }))).code).toBe('NOT_FOUND');
  put(join(root, 'vendor/a.mjs'), plugin('b', 'impostor'));
  expect((await failure(update([], { dir }))).message).toContain('it is named "b", but the lock file has it as "a"');
  expect(await answersIn(dir)).toEqual(['a1', 'b2']);
});

test('a key that an install has trusted verifies each update, with no further option', async () => {
  const [author, stranger] = [publisher(), publisher()];
  let release;
  const publish = (answer, signer) => {
    release = { content: plugin('p', answer), signature: signer.sign(plugin('p', answer)) };
  };
  const address = await served(({ url }, response) =>
    response.end(url.endsWith('.minisig') ? release.signature : release.content),
  );
  const dir = folder();
  publish('1', author);
  await install(`http://${address}/p.mjs`, { dir, trustedKeys: [author.key] });
  publish('2', stranger);
  expect((await failure(update([], { dir }))).message).toContain('unknown key id');
  publish('3', author);
  await update([], { dir });
  expect([await answersIn(dir), lockOf(dir).plugins[0].trustedKeys]).toEqual([['3'], [author.key]]);
});

test('a .ts file is installed under a name that a host with the same option loads', async () => {
  const dir = folder();
  const source = put(join(folder(), 'p.ts'), `const typed: number = 1;\n${plugin('p', 'typed')}`);
  expect((await install(source, { dir, typescript: true })).path).toBe(join(dir, 'p.ts'));
  expect(await answersIn(dir, { typescript: true })).toEqual(['typed']);
});
