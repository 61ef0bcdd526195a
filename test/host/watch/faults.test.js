import { EventEmitter } from 'node:events';
import fs, { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, hostProgram, put } from '../../support/files.js';
import { run } from '../../support/processes.js';
import { failing, LAZY, replace, systemError, watching } from './support.js';

const project = () =>
  folder({ 'p/plugin.yaml': LAZY, 'p/index.mjs': 'import "../lib/x.js"', 'p/sub/y.py': '', 'lib/x.js': '' });

const atTheLimit = () => {
  throw systemError('ENOSPC');
};
const silent = () => Object.assign(new EventEmitter(), { close() {} });

test.each([
  ['at the limit on watches', atTheLimit, [expect.stringContaining('ENOSPC')]],
  ['on a file system that gives none', silent, []],
])('without events %s, the sweep finds each kind of change', async (_where, watch, expected) => {
  replace(fs, 'watch', () => watch);
  const dir = project();
  const { events, reloadedBy, warnings } = await watching({ dirs: [dir] });
  await reloadedBy(() => put(join(dir, 'lib/x.js'), '// changed'));
  await reloadedBy(() => put(join(dir, 'p/sub/y.py'), '# changed'));
  put(join(dir, 'q/plugin.yaml'), LAZY.replace('name: p', 'name: q'));
  rmSync(join(dir, 'p'), { recursive: true });
  expect([(await events.nth('unloaded')).name, (await events.nth('loaded')).name]).toEqual(['p', 'q']);
  expect(warnings()).toEqual(expected);
});

test.each([
  ['open', 'index.mjs', 'EMFILE'],
  ['open', 'y.py', 'EIO'],
  ['lstat', '/p/', 'EIO'],
  ['readdir', '/sub', 'EIO'],
])('%s of %s failing with %s is reported, and is no removal or change', async (call, part, code) => {
  const dir = project();
  const { events, reloadedBy, reloadsOf, settled, logged } = await watching({ dirs: [dir] });
  const recover = failing(call, part, code);
  for (const name of ['p/index.mjs', 'p/sub/y.py']) put(join(dir, name), fs.readFileSync(join(dir, name)));
  await logged(code);
  await settled();
  recover();
  await settled();
  expect([reloadsOf('p'), events.all('unloaded'), events.all('problem')]).toEqual([0, [], []]);
  await reloadedBy(() => put(join(dir, 'p/sub/y.py'), '# changed'));
});

test('a folder that cannot be examined for a moment is not taken for a plugin', async () => {
  const dir = project();
  const { host, events, settled } = await watching({ dirs: [dir] });
  const recover = failing('readdir', join(dir, 'lib'), 'EMFILE');
  put(join(dir, 'q/plugin.yaml'), LAZY.replace('name: p', 'name: q'));
  await events.nth('loaded');
  recover();
  await settled();
  expect(host.problems).toEqual([]);
});

test('an unreadable folder gets one warning, and hides no other change', async () => {
  const dir = project();
  // The tests may run as root, to whom no permission is denied.
  failing('readdir', '/sub', 'EACCES');
  const { reloadedBy, warnings } = await watching({ dirs: [dir] });
  await reloadedBy(() => put(join(dir, 'lib/x.js'), '// changed'));
  expect(warnings()).toEqual([expect.stringMatching(/sub" cannot be read.*EACCES/)]);
});

test('a change that is made while the host has no descriptors left is one reload afterwards', async () => {
  const dir = project();
  const program = hostProgram(`import pino from ${JSON.stringify(import.meta.resolve('pino'))};
    const held = [];
    const write = (line) => line.includes('EMFILE') && setTimeout(() => held.splice(0).map((fd) => fs.closeSync(fd)), 1000);
    const host = await outrigger.createHost({ dirs: [${JSON.stringify(dir)}], watch: true, logger: pino({}, { write }) });
    for (const name of ['loaded', 'unloaded', 'reloaded']) host.on(name, () => console.log(name, held.length));
    host.once('reloaded', () => host.close());
    const file = fs.openSync(${JSON.stringify(join(dir, 'p/index.mjs'))}, 'a');
    try { for (;;) held.push(fs.openSync('/dev/null')); } catch {}
    fs.writeSync(file, '// changed');`);
  const { done } = run('sh', ['-c', 'ulimit -n 256; exec "$0" "$1"', process.execPath, program]);
  expect(await done).toMatchObject({ exitCode: 0, stdout: 'reloaded 0\nunloaded 0\n' });
});
