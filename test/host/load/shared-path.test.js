import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { checksum } from '@outrigger/host';
import { expect, test } from 'vitest';
import { folder, pluginSource, put } from '../../support/files.js';
import { hosted } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';
import { watching } from '../watch/support.js';

const WRONG = '0'.repeat(64);

const version = (n) =>
  pluginSource(`const S = z.object({ word: z.string().default('') });
if (process.env.NEEDS_FILE) fs.readFileSync(process.env.NEEDS_FILE);
await serve({ name: 'own', settings: S, async execute(input, ctx) {
  if (input === 'recall') return (await ctx.state.get('kept')) ?? 'nothing';
  if (input) await ctx.state.set('kept', input);
  return ctx.settings(S).word + ${n};
} });`);

function files() {
  const dir = folder({ 'p.mjs': version(1) });
  const [path, link] = [join(dir, 'p.mjs'), join(dir, 'link.mjs')];
  symlinkSync(path, link);
  return { dir, path, link };
}

const namesOf = (host) => host.list().map(({ name }) => name);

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

test('watch reloads both, also when the application has reloaded one first, and unloads both', async () => {
  const { path } = files();
  const { host, reloadsOf, settled } = await watching({ plugins: { a: { path }, b: { path } } });
  const answers = async () => `${await host.get('a').execute('')}${await host.get('b').execute('')}`;
  put(path, version(2));
  await until(async () => (await answers()) === '22');
  await settled();
  put(path, version(3));
  await host.reload('a');
  await until(async () => (await answers()) === '33');
  await settled();
  expect([reloadsOf('a'), reloadsOf('b')]).toEqual([2, 2]);
  rmSync(path);
  await until(() => namesOf(host).join() === 'probe');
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
