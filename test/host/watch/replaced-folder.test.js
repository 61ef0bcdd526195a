import fs, { cpSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { answering, folder, put } from '../../support/files.js';
import { LAZY, replace, swapLink, watching } from './support.js';

const READER = answering('p', 'fs.readFileSync("data.txt", "utf8")');
const PLUGIN = { 'p/plugin.yaml': 'command: [node, index.mjs]', 'p/index.mjs': READER, 'p/data.txt': 'data' };

function redeploy(path) {
  const copy = join(folder(), 'copy');
  cpSync(path, copy, { recursive: true });
  rmSync(path, { recursive: true });
  renameSync(copy, path);
}

/** Changes what the system says of each folder. */
function fakeFolders(change) {
  replace(fs.promises, 'lstat', (lstat) => async (...args) => {
    const stats = await lstat(...args);
    return stats.isDirectory() ? Object.assign(stats, change(stats)) : stats;
  });
}

test('a plugin moves into an identical copy of its folder, each time', async () => {
  const dir = folder(PLUGIN);
  const { host, reloadedBy, reloadsOf, settled } = await watching({ dirs: [dir] });
  for (const _round of [1, 2]) {
    await reloadedBy(() => redeploy(join(dir, 'p')));
    expect(await host.get('p').execute('')).toBe('data');
  }
  await settled();
  expect(reloadsOf('p')).toBe(2);
});

test('a plugin follows a link to an identical copy', async () => {
  const [dir, one, two] = [folder(), folder(PLUGIN), folder(PLUGIN)];
  symlinkSync(join(one, 'p'), join(dir, 'p'));
  const { host, reloadedBy } = await watching({ dirs: [dir] });
  await reloadedBy(() => swapLink(join(dir, 'p'), join(two, 'p')));
  rmSync(join(one, 'p'), { recursive: true });
  expect(await host.get('p').execute('')).toBe('data');
});

test('a single file reloads when the folder around it, or the one that it runs in, is replaced', async () => {
  const root = folder({ 'code/p.mjs': READER, 'work/data.txt': 'data' });
  const { host, reloadedBy } = await watching({});
  await host.load({ path: join(root, 'code/p.mjs'), cwd: join(root, 'work') });
  for (const name of ['code', 'work']) await reloadedBy(() => redeploy(join(root, name)));
  expect(await host.get('p').execute('')).toBe('data');
});

test('a new folder that has the inode number of the old one is another folder', async () => {
  let birthtimeMs = 1;
  fakeFolders(() => ({ ino: 7, birthtimeMs }));
  const dir = folder({ 'p/plugin.yaml': LAZY, 'p/index.mjs': '' });
  const { reloadedBy } = await watching({ dirs: [dir] });
  await reloadedBy(() => {
    birthtimeMs = 2;
    redeploy(join(dir, 'p'));
  });
});

test('where the time of birth is that of the last change, a new data file is no new folder', async () => {
  fakeFolders(({ ctimeMs }) => ({ birthtimeMs: ctimeMs }));
  const dir = folder({ 'p/plugin.yaml': LAZY, 'p/index.mjs': '' });
  const { reloadsOf, settled } = await watching({ dirs: [dir] });
  put(join(dir, 'p/data.txt'), '');
  put(join(dir, 'p/index.mjs'), '');
  await settled();
  expect(reloadsOf('p')).toBe(0);
});
