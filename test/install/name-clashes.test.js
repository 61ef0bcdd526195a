import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { install } from '@outrigger/host';
import { expect, test } from 'vitest';
import { answering, folder } from '../support/files.js';
import { capturedLog } from '../support/hosting.js';
import { outrigger } from '../support/processes.js';
import { file } from './support.js';

const manifest = (name) => `${name ? `name: ${name}\n` : ''}command: [node, m.mjs]`;

async function warningsOfInstall(files) {
  const root = folder({ 'host.yaml': 'dirs: [plugins, more]', ...files });
  const { logger, records } = capturedLog({ level: 'warn' });
  await install(file('new.mjs', answering('g')), {
    dir: join(root, 'plugins'),
    config: join(root, 'host.yaml'),
    logger,
  });
  return records.map(({ msg }) => msg);
}

test.each([
  ['a manifest', { 'plugins/old/plugin.yaml': manifest('g') }, 'old" has the same name'],
  ['a script', { 'plugins/a.mjs': answering('g') }, 'a.mjs" seems'],
  ['the script of a folder', { 'plugins/a/plugin.yaml': manifest(), 'plugins/a/m.mjs': answering('g') }, 'a" seems'],
  ['the name of a file', { 'plugins/g.js': '' }, 'g.js" seems'],
  ['a plugin in another directory', { 'more/g/plugin.yaml': manifest('g') }, 'g" has the same name'],
  ['an entry', { 'host.yaml': 'plugins:\n  g: { path: real.mjs }' }, 'host.yaml:2 does not use the link of the plugin'],
])('an install warns if %s would take the name', async (_what, files, words) => {
  expect(await warningsOfInstall(files)).toEqual([expect.stringContaining(words)]);
});

test.each([
  ['other names', { 'plugins/g/plugin.yaml': manifest('h'), 'plugins/a.mjs': answering('gg') }],
  ['a broken manifest', { 'plugins/g/plugin.yaml': ':' }],
  [
    'a namesake that an entry renames',
    { 'plugins/a.mjs': answering('g'), 'host.yaml': 'plugins: { a: { path: plugins/a.mjs } }' },
  ],
  [
    'a namesake, if the link is pinned',
    { 'plugins/a.mjs': answering('g'), 'host.yaml': 'plugins: { g: { path: plugins/g.mjs } }' },
  ],
])('an install does not warn of %s', async (_what, files) => {
  expect(await warningsOfInstall(files)).toEqual([]);
});

test('the command prints the warning, and does not run the other plugin', async () => {
  const ran = join(folder(), 'ran');
  const root = folder({ 'plugins/a.mjs': answering('g', 'input', `fs.writeFileSync(${JSON.stringify(ran)}, '');`) });
  const result = await outrigger(['install', file('g.mjs', answering('g'))], { cwd: root }).done;
  expect(result).toMatchObject({ exitCode: 0, stderr: expect.stringContaining('seems to have the same name') });
  expect(existsSync(ran)).toBe(false);
});
