import { once } from 'node:events';
import { existsSync, readFileSync, realpathSync, renameSync, rmSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { installInto, uninstallFrom } from '../../dist/install/change.js';
import { linkName } from '../../dist/install/names.js';
import { checksum } from '../../dist/integrity/checksum.js';
import { verifyIntegrity } from '../../dist/integrity/verify.js';
import { answering, folder, put, ROOT } from '../support/files.js';
import { eventsOf, hosted } from '../support/hosting.js';
import { runNode } from '../support/processes.js';
import { failure, until } from '../support/waiting.js';
import { file, lockOf, named, stored, visible } from './support.js';

const LOCK = 'outrigger-lock.json';
const nothing = async () => {};
const install = (dir, content, name = 'P') => installInto(file('p.js', content), { dir }, named(name, content));
const script = (answer) => file('p.mjs', answering('P', `"${answer}"`));
const packaged = (answer) =>
  folder({ 'plugin.yaml': 'command: [node, i.mjs]', 'i.mjs': answering('P', `"${answer}"`) });

test('a watching host sees one load, one reload for each upgrade, and one unload', async () => {
  const dir = folder();
  const host = await hosted({ dirs: [dir], watch: true });
  const events = eventsOf(host);
  for (const [index, make] of [script, packaged, packaged, script].entries()) {
    await installInto(make(index), { dir }, named('P'));
    await (index === 0 ? events.nth('loaded') : events.nth('reloaded', index));
    expect(await host.get('P').execute('')).toBe(String(index));
  }
  await uninstallFrom('P', { dir }, nothing);
  await events.nth('unloaded');
  expect(events.names()).toEqual(['loaded', 'reloaded', 'reloaded', 'reloaded', 'unloaded']);
});

test('an upgrade from a folder to a script, which needs another name, is an unload and a load', async () => {
  const dir = folder();
  await installInto(packaged('old'), { dir }, named('P'));
  const host = await hosted({ dirs: [dir], watch: true });
  const events = eventsOf(host);
  await installInto(script('new'), { dir }, named('P'));
  await until(() => events.names().length === 2);
  expect(events.names().sort()).toEqual(['loaded', 'unloaded']);
  expect(await host.get('P').execute('')).toBe('new');
  expect(visible(dir)).toEqual(['P.mjs', LOCK]);
});

test('a script imports packages from above the directory, which can be moved', async () => {
  const root = folder();
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'));
  await installInto(file('p.mjs', answering('P', '"ok"', 'import "semver";')), { dir: join(root, 'a') }, named('P'));
  renameSync(join(root, 'a'), join(root, 'b'));
  expect(await (await hosted({ dirs: [join(root, 'b')] })).get('P').execute('')).toBe('ok');
});

test('the hook runs in the final place, and a verified install satisfies a required checksum', async () => {
  const [dir, source] = [folder(), folder({ a: '1' })];
  const sha256 = await checksum(source);
  const tryOut = async (staged) => {
    put(join(staged, 'built'), staged);
    return { name: 'P', version: '1.0' };
  };
  const path = join(dir, 'P');
  expect(await installInto(source, { dir, sha256 }, tryOut)).toEqual({
    name: 'P',
    version: '1.0',
    path,
    source,
    sha256,
  });
  expect(lockOf(dir)).toEqual({
    formatVersion: 1,
    plugins: [{ name: 'P', version: '1.0', file: 'P', source, sha256 }],
  });
  expect(readFileSync(join(path, 'built'), 'utf8')).toBe(realpathSync(path));
  await verifyIntegrity({ path, required: true });
  await installInto(source, { dir }, tryOut);
  expect((await failure(verifyIntegrity({ path, required: true }))).message).toContain('has no checksum');
});

test('checksum files beside the source and beside the link are obeyed', async () => {
  const [dir, source] = [folder(), file('p.js', 'one')];
  put(`${source}.sha256`, await checksum(source));
  const { path, sha256 } = await installInto(source, { dir }, named('P'));
  await verifyIntegrity({ path, required: true });
  put(source, 'two');
  expect((await failure(installInto(source, { dir }, named('P')))).message).toContain('p.js.sha256');
  put(`${path}.sha256`, sha256);
  expect((await failure(install(dir, 'two'))).message).toContain('P.js.sha256');
  await verifyIntegrity({ path, required: true });
});

test('a hook that fails changes nothing', async () => {
  const dir = folder();
  const { path } = await install(dir, 'old');
  const before = [lockOf(dir), stored(dir)];
  const fail = () => Promise.reject(new Error('no'));
  expect(await failure(installInto(file('p.js', 'new'), { dir }, fail))).toMatchObject({ code: 'HANDLER_FAILED' });
  expect(await failure(uninstallFrom('P', { dir }, fail))).toMatchObject({ code: 'HANDLER_FAILED' });
  expect([lockOf(dir), stored(dir), readFileSync(path, 'utf8')]).toEqual([...before, 'old']);
});

test('what was not installed is neither replaced nor removed', async () => {
  const dir = folder({ 'P.js': 'mine' });
  const hook = vi.fn();
  expect(await failure(uninstallFrom('P', { dir }, hook))).toMatchObject({ code: 'NOT_FOUND' });
  expect(await failure(install(dir, 'new'))).toMatchObject({ code: 'DUPLICATE_NAME' });
  const { path } = await install(dir, 'installed', 'Q');
  renameSync(file('q', 'mine'), path);
  expect(await failure(uninstallFrom('Q', { dir }, hook))).toMatchObject({ code: 'NOT_FOUND' });
  expect(['P.js', 'Q.js'].map((name) => readFileSync(join(dir, name), 'utf8'))).toEqual(['mine', 'mine']);
  expect(hook).not.toHaveBeenCalled();
});

test('the previous version is kept, and on Linux any in which a process still runs', async () => {
  const dir = folder();
  const next = async () => realpathSync((await installInto(folder({ a: '' }), { dir }, named('P'))).path);
  const first = await next();
  const { child, done } = runNode(['-e', 'process.stdin.resume()'], { cwd: first });
  await once(child, 'spawn');
  const versions = [first, await next(), await next(), await next()];
  expect(versions.map((path) => existsSync(path))).toEqual([process.platform === 'linux', false, true, true]);
  child.stdin.end();
  await done;
  await uninstallFrom('P', { dir }, nothing);
  expect([stored(dir), visible(dir), lockOf(dir).plugins]).toEqual([[], [LOCK], []]);
});

test('installs at once all take effect', async () => {
  const dir = folder();
  await Promise.all([...'ABAC'].map((name, index) => install(dir, `v${index}`, name)));
  const { plugins } = lockOf(dir);
  expect(plugins.map(({ name }) => name)).toEqual([...'ABC']);
  for (const { file, version } of plugins) expect(readFileSync(join(dir, file), 'utf8')).toBe(version);
});

test('an installer on another machine is waited for until it falls silent', async () => {
  const dir = folder();
  const claim = put(join(dir, '.outrigger/turn-elsewhere-1-a-b'), '');
  const waiting = installInto(file('p.js', ''), { dir, signal: AbortSignal.timeout(200) }, named('P'));
  expect(await failure(waiting)).toMatchObject({ code: 'CANCELLED' });
  expect(visible(dir)).toEqual([]);
  utimesSync(claim, 0, 0);
  await install(dir, 'v1');
  expect(existsSync(claim)).toBe(false);
});

test.each([
  ['{"formatVersion":3}', 'later release'],
  ['<<<<<<< HEAD', 'cannot be read'],
  ['{"formatVersion":1,"plugins":[{}]}', 'plugins.0.name is missing'],
])('the lock file %s is reported and left alone', async (text, words) => {
  const dir = folder();
  await install(dir, 'old');
  put(join(dir, LOCK), text);
  for (const change of [() => install(dir, 'new'), () => uninstallFrom('P', { dir }, nothing)]) {
    expect(await failure(change)).toMatchObject({
      code: words.includes('later') ? 'VERSION_MISMATCH' : 'DAMAGED_FILE',
      message: expect.stringContaining(words),
    });
  }
  expect(readFileSync(join(dir, LOCK), 'utf8')).toBe(text);
  rmSync(join(dir, LOCK));
  await install(dir, 'other', 'Q');
  expect(lockOf(dir).plugins.map(({ version }) => version)).toEqual(['old', 'other']);
});

test('a host finds a plugin of any name', async () => {
  const dir = folder();
  const names = [
    '.hidden',
    'README',
    'node_modules',
    'a.js',
    'a.md',
    LOCK,
    '__proto__',
    '😀'.repeat(128),
    'a~',
    'v1.2',
  ];
  for (const name of names) await installInto(file('p', '#!/bin/sh\n'), { dir }, named(name));
  expect((await hosted({ dirs: [dir] })).problems).toHaveLength(names.length);
});

test('two names never share a file', () => {
  const name = fc.string({ unit: fc.constantFrom('a', '.js', '.', '+', ' ', 'é', '1'), minLength: 1, maxLength: 3 });
  const staged = fc.record({ path: fc.constantFrom('p', 'p.js'), isFolder: fc.boolean() });
  fc.assert(fc.property(name, name, staged, staged, (a, b, x, y) => a === b || linkName(a, x) !== linkName(b, y)));
});
