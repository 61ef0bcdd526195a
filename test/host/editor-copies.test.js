import { rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, put } from '../support/files.js';
import { capturedLog, hosted } from '../support/hosting.js';
import { watching } from './watch/support.js';

const PROGRAM = '#!/bin/sh\nexit 1\n';
const programs = (names) => Object.fromEntries(names.map((name) => [name, PROGRAM]));

/** Each of these programs fails, so what the host has run is in its problems. */
async function whatRuns(files) {
  const host = await hosted({ dirs: [folder(files)] });
  return host.problems.map(({ path }) => basename(path));
}

test("an editor's or a tool's copy is not run, even without its original", async () => {
  const copies = [
    ...['#tool#', '.#tool', 'tool~', 'tool.~1~', 'tool.swp', 'tool.swo', 'tool.rej', 'tool.sh.old', 'tool.py.save.1'],
    ...['tool.dpkg-old', 'tool.dpkg-dist', 'tool.ucf-new', 'tool.rpmnew', 'tool.rpmsave', 'tool.pacnew'],
    ...[
      'tool___jb_tmp___',
      'tool___jb_old___',
      'tool_BACKUP_1234.mjs',
      'tool.sync-conflict-20250101-101010-ABCDEFG.mjs',
    ],
    ...["tool (Kim's conflicted copy 2025-01-01).mjs", 'tool_conflict-20250101-101010.mjs', 'folder~/plugin.yaml'],
  ];
  const dir = folder(programs(copies));
  for (const name of ['4913', '5036']) put(join(dir, name), '', 0o755);
  expect((await hosted({ dirs: [dir] })).problems).toEqual([]);
});

test('a name that could be a plugin is a copy only beside its original', async () => {
  const copies = ['a.old', 'a.save', 'a.save.1', 'a.new', 'flycheck_b.mjs', 'b.mjs.123456', 'c.bak/plugin.yaml'];
  expect(await whatRuns(programs(['a', 'b.mjs', 'c/plugin.yaml', ...copies]))).toEqual(['a', 'b.mjs', 'c']);
  const names = [
    '#general',
    '4913',
    'c#',
    'conflict-finder',
    'image.save',
    'old',
    'tool copy',
    'tool.1',
    'tool.old.mjs',
    'x.old',
  ];
  expect(await whatRuns(programs(names))).toEqual(names);
});

test('under watch a copy is not run when it appears, nor when its original goes', async () => {
  const dir = folder(programs(['tool']));
  const { host, events, settled } = await watching({ dirs: [dir] });
  for (const name of ['#tool#', 'tool.old']) put(join(dir, name), PROGRAM);
  await settled();
  rmSync(join(dir, 'tool'));
  await expect.poll(() => host.problems, { timeout: 20_000 }).toEqual([]);
  await settled();
  expect(events.all('problem')).toEqual([]);
});

test('the log names what is taken for a copy of its neighbour, and listing its path loads it', async () => {
  const dir = folder(programs(['db', 'db.old', 'db.save']));
  const { logger, records } = capturedLog();
  const host = await hosted({ dirs: [dir], logger, plugins: { saver: { path: join(dir, 'db.save'), lazy: true } } });
  expect(records.filter(({ msg }) => msg.includes('taken for a copy'))).toMatchObject([{ path: join(dir, 'db.old') }]);
  expect(host.list()).toMatchObject([{ name: 'saver' }]);
});
