import { join } from 'node:path';
import { checksum } from '@outrigger/host';
import { expect, test } from 'vitest';
import { folder, put } from '../../support/files.js';
import { hosted } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';
import { files, namesOf, version } from './shared-path.support.js';

const WRONG = '0'.repeat(64);

test('two entries with one path have their own settings, state, reload and unload, and can need each other', async () => {
  const { dir, path } = files();
  const plugins = { a: { path, settings: { word: 'a' }, needs: ['b'] }, b: { path, settings: { word: 'b' } } };
  const host = await hosted({ dirs: [dir], stateDir: folder(), plugins });
  const [a, b] = [host.get('a'), host.get('b')];
  expect([namesOf(host), host.problems]).toEqual([['a', 'b'], []]);
  expect([await a.execute('x'), await b.execute('recall'), await a.execute('recall')]).toEqual(['a1', 'nothing', 'x']);
  put(path, version(2));
  await host.reload('b');
  expect([await a.execute(''), await b.execute('')]).toEqual(['a1', 'b2']);
  await host.unload('a');
  expect([namesOf(host), await b.execute('')]).toEqual([['b'], 'b2']);
  expect(await (await host.load({ path, name: 'a' })).execute('')).toBe('a2');
});

test("each has its own problem, which the other's success or unload does not clear", async () => {
  const { dir, path } = files();
  const needed = join(dir, 'needed');
  const plugins = {
    a: { path, env: { NEEDS_FILE: needed } },
    b: { path },
    c: { path, sha256: WRONG },
    d: { path, enabled: false },
  };
  const host = await hosted({ plugins });
  const problems = () => host.problems.map(({ path, error }) => [path, error.code]);
  const both = [
    [path, 'HANDSHAKE_FAILED'],
    [path, 'CHECKSUM_MISMATCH'],
  ];
  expect([namesOf(host), problems()]).toEqual([['b'], both]);
  await host.reload('b');
  await host.unload('b');
  expect(problems()).toEqual(both);
  put(needed, '');
  await host.load({ path, name: 'a' });
  expect(problems()).toEqual(both.slice(1));
});

test('load() gives a loaded plugin again, unless it is given another name', async () => {
  const { path, link } = files();
  const host = await hosted();
  const first = await host.load(path);
  const second = await host.load({ path, name: 'second', settings: { word: 's' } });
  expect([namesOf(host), await second.execute('')]).toEqual([['own', 'second'], 's1']);
  for (const again of [path, link, { path, name: 'own' }]) expect(await host.load(again)).toBe(first);
  expect(await host.load({ path: link, name: 'second' })).toBe(second);
});

test('no other spelling or name sheds the guards of an entry', async () => {
  const { path, link } = files();
  const host = await hosted({ plugins: { open: { path }, pinned: { path, sha256: WRONG } } });
  for (const spelling of [path, link]) {
    for (const name of ['pinned', 'new']) {
      expect((await failure(host.load({ path: spelling, name }))).code).toBe('CHECKSUM_MISMATCH');
    }
  }
  expect(namesOf(host)).toEqual(['open']);
});

test('a second name keeps the guards that load() gave the first', async () => {
  const { path, link } = files();
  const host = await hosted();
  await host.load({ path, sha256: await checksum(path), requireChecksum: true });
  put(path, version(2));
  expect((await failure(host.load({ path: link, name: 'new' }))).code).toBe('CHECKSUM_MISMATCH');
  expect((await failure(host.load({ path, name: 'new', requireChecksum: false }))).code).toBe('INVALID_CONFIG');
});
