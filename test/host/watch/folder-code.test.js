import { mkdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, put } from '../../support/files.js';
import { plugin } from './folder-code.support.js';
import { LAZY, swapLink, watching } from './support.js';

test('links are followed to files and folders, out of the plugin and round a cycle, and may be swapped', async () => {
  const outside = folder({ 'file.py': '', 'one/x.py': '', 'two/x.py': '' });
  const { at, reloadedBy, reloadsOf, settled } = await plugin({}, (at) => {
    symlinkSync(join(outside, 'file.py'), at('file.py'));
    symlinkSync('one', join(outside, 'current'));
    symlinkSync(join(outside, 'current'), at('lib'));
    symlinkSync(at('.'), join(outside, 'one/back'));
    symlinkSync('loop.py', at('loop.py'));
  });
  await reloadedBy(() => put(join(outside, 'file.py'), 'changed'));
  await reloadedBy(() => put(at('lib/x.py'), 'changed'));
  await reloadedBy(() => swapLink(join(outside, 'current'), 'two'));
  await reloadedBy(() => put(join(outside, 'two/x.py'), 'changed'));
  put(join(outside, 'one/x.py'), 'no longer part of it');
  await settled();
  expect(reloadsOf('p')).toBe(4);
});

test('a link to a folder around the plugin is not searched, and the log says so', async () => {
  const { warnings } = await plugin({}, (at) => symlinkSync('..', at('up')));
  expect(warnings()).toEqual([expect.stringMatching(/up" links to a folder that contains the plugin/)]);
});

test('a swapped link above the plugin directory, and a directory that takes its place, are followed', async () => {
  const release = (name) => ({
    [`${name}/plugins/p/plugin.yaml`]: LAZY,
    [`${name}/plugins/p/index.mjs`]: `// ${name}`,
  });
  const root = folder({ ...release('one'), ...release('two'), ...release('three') });
  symlinkSync('one', join(root, 'current'));
  const { reloadedBy, events } = await watching({ dirs: [join(root, 'current/plugins')] });
  await reloadedBy(() => swapLink(join(root, 'current'), 'two'));
  await reloadedBy(() => {
    renameSync(join(root, 'two'), join(root, 'gone'));
    renameSync(join(root, 'three'), join(root, 'two'));
  });
  await reloadedBy(() => put(join(root, 'two/plugins/p/index.mjs'), '// changed'));
  expect(events.names()).toEqual(['reloaded', 'reloaded', 'reloaded']);
});

test('a folder that is made later, or removed and made again, is watched, as is a file saved by a rename', async () => {
  const { at, reloadedBy, reloadsOf, settled } = await plugin({ 'lib/x.py': '' });
  put(at('later/on/y.py'), '');
  await settled();
  expect(reloadsOf('p')).toBe(0);
  await reloadedBy(() => put(at('later/on/y.py'), 'changed'));
  await reloadedBy(() => put(at('lib/x.py'), 'made again', rmSync(at('lib'), { recursive: true })));
  for (const text of ['one', 'two']) await reloadedBy(() => renameSync(put(at('lib/x.py.tmp'), text), at('lib/x.py')));
});

test('a source file that goes is a change, and so is its return', async () => {
  const { at, reloadedBy, reloadsOf } = await plugin({ 'x.py': 'same' });
  await reloadedBy(() => rmSync(at('x.py')));
  await reloadedBy(() => put(at('x.py'), 'same'));
  expect(reloadsOf('p')).toBe(2);
});

test("a helper program counts, and data, packages, dot-folders and editors' copies do not", async () => {
  const idle = [
    'data',
    'a.json',
    'main.go',
    'node_modules/x/i.js',
    '.cache/x.js',
    'x.sync-conflict-20250101-101010-AB.py',
  ];
  const files = { ...Object.fromEntries(idle.map((name) => [name, ''])), 'bin/helper': '#!/bin/sh' };
  const { at, reloadedBy, reloadsOf, settled } = await plugin({ ...files, 'index.mjs': 'import "./.cache/x.js"' });
  for (const name of idle) put(at(name), '// changed');
  await settled();
  expect(reloadsOf('p')).toBe(0);
  await reloadedBy(() => put(at('bin/helper'), '#!/bin/sh\n# changed'));
});

test('sources count when the command compiles them', async () => {
  const { at, reloadedBy, reloadsOf } = await plugin({
    'plugin.yaml': 'name: p\nlazy: true\ncommand: go run .',
    'main.go': '',
  });
  await reloadedBy(() => put(at('main.go'), '// changed'));
  expect(reloadsOf('p')).toBe(1);
});

test('a folder becomes a plugin with its manifest, and a listed path that comes back loads again', async () => {
  const [dir, listed] = [folder(), join(folder({ 'l.mjs': '' }), 'l.mjs')];
  mkdirSync(join(dir, 'p'));
  const { events } = await watching({ dirs: [dir], plugins: { l: { path: listed, lazy: true } } });
  put(join(dir, 'p/plugin.yaml'), LAZY);
  expect((await events.nth('loaded')).name).toBe('p');
  rmSync(listed);
  await events.nth('unloaded');
  put(listed, '');
  expect((await events.nth('loaded', 2)).name).toBe('l');
});
