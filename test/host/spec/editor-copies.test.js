import { renameSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { answering, folder, put } from '../../support/files.js';
import { capturedLog, hosted } from '../../support/hosting.js';
import { outrigger } from '../../support/processes.js';
import { until } from '../../support/waiting.js';
import { watching } from '../watch/support.js';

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

test('the log names what looks like a copy of its neighbour, and listing its path loads it', async () => {
  const dir = folder(programs(['db', 'db.old', 'db.save']));
  const { logger, records } = capturedLog();
  const host = await hosted({ dirs: [dir], logger, plugins: { saver: { path: join(dir, 'db.save'), lazy: true } } });
  expect(records.filter(({ msg }) => msg.includes('looks like a copy'))).toMatchObject([{ path: join(dir, 'db.old') }]);
  expect(host.list()).toMatchObject([{ name: 'saver' }]);
});

const MARKS = [
  ...[' (1)', '(2)', ' (copy)', ' (another copy)', ' (3rd copy)', ' - Copy', ' - Copy (2)', ' - Kopie', ' copy'],
  ...[' copy 2', ' copy copy', ' (1) (1)', '.bak', '.old', '.orig', '.old2', '.bak-20250101', '_BACKUP_12'],
];
const saying = (text) => answering('p', `"${text}"`);

test.each([
  ['a script', (stem) => `${stem}.mjs`],
  ['a program', (stem) => stem],
  ['a folder', (stem) => `${stem}/plugin.yaml`],
])("a file manager's or a person's copy of %s is passed over", async (_kind, nameOf) => {
  const stems = ['p', 'Copy of p', ...MARKS.map((mark) => `p${mark}`)];
  expect(await whatRuns(programs(stems.map(nameOf)))).toEqual([nameOf('p').split('/')[0]]);
});

test("such a name is a plugin's own if no plugin has the plain name", async () => {
  const files = { ...programs(['a (1).mjs', 'b copy', 'c.old.mjs']), 'b/data.txt': '' };
  expect(await whatRuns(files)).toEqual(['a (1).mjs', 'b copy', 'c.old.mjs']);
});

test('a name that could be another plugin loads, but does not take the name of its original', async () => {
  const dir = folder({ 'p.mjs': saying('new'), 'p-old.mjs': saying('old'), 'p-backup.mjs': answering('backup') });
  const host = await hosted({ dirs: [dir] });
  expect([host.list().map(({ name }) => name), await host.get('p').execute('')]).toEqual([['backup', 'p'], 'new']);
  expect(host.problems).toMatchObject([{ path: join(dir, 'p-old.mjs'), error: { code: 'DUPLICATE_NAME' } }]);
});

test('outrigger list shows the copies as ignored', async () => {
  const copies = ['p (1).mjs', 'p_BACKUP_123.mjs'];
  const dir = folder({ 'p.mjs': saying('new'), ...programs(copies) });
  const { stdout } = await outrigger(['list', '--dir', dir, '--json']).done;
  expect(JSON.parse(stdout)).toMatchObject({
    problems: [],
    passedOver: copies.map((name) => ({ path: join(dir, name), reason: expect.stringContaining('looks like a copy') })),
  });
});

test('under watch a new copy is logged, and does not stand in for an original that is away', async () => {
  const [dir, away] = [folder({ 'p.mjs': saying('new') }), join(folder(), 'p.mjs')];
  const { host, events, settled, logged } = await watching({ dirs: [dir] });
  put(join(dir, 'p copy.mjs'), saying('old'));
  await logged('looks like a copy');
  renameSync(join(dir, 'p.mjs'), away);
  await events.nth('unloaded');
  await settled();
  renameSync(away, join(dir, 'p.mjs'));
  expect((await events.nth('loaded')).path).toBe(join(dir, 'p.mjs'));
  expect([await host.get('p').execute(''), events.all('problem')]).toEqual(['new', []]);
});

test.each(['p copy.mjs', 'p-old.mjs'])('under watch an original takes its name back from %s', async (copy) => {
  const dir = folder({ [copy]: saying('old') });
  const { host, events, settled } = await watching({ dirs: [dir] });
  expect(await host.get('p').execute('')).toBe('old');
  put(join(dir, 'p.mjs'), saying('new'));
  await until(() => events.all('loaded').some(({ path }) => path === join(dir, 'p.mjs')));
  await settled();
  expect([await host.get('p').execute(''), host.problems]).toEqual(['new', []]);
});
