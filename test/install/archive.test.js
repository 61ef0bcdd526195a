import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { create } from 'tar';
import { expect, test } from 'vitest';
import { installInto } from '../../dist/install/change.js';
import { TreeWriter } from '../../dist/install/tree-writer.js';
import { checksum } from '../../dist/integrity/checksum.js';
import { folder } from '../support/files.js';
import { failure } from '../support/waiting.js';
import { file, named, refused, tar, tgz } from './support.js';

const link = (path, linkpath) => ({ type: 'SymbolicLink', path, linkpath });
const hardLink = (path, linkpath) => ({ type: 'Link', path, linkpath });
const manifest = { path: 'plugin.yaml', body: 'command: x' };

test.each([true, false])('a real tarball arrives whole, without its top folder (gzip: %s)', async (gzip) => {
  const cwd = folder({
    [`package/${'long/'.repeat(60)}é`]: randomBytes(300_000),
    'package/empty': '',
    '._package': '',
  });
  symlinkSync('../empty', join(cwd, 'package/long/link'));
  const source = join(folder(), 'any-name');
  await create({ cwd, gzip, file: source }, ['.']);
  const { path } = await installInto(source, { dir: folder(), sha256: await checksum(source) }, named('P'));
  expect(await checksum(path)).toBe(await checksum(join(cwd, 'package')));
});

test('setuid goes, the run bit and hard links stay, and the later of two files wins', async () => {
  const entries = [{ path: 'run', body: 'a' }, { path: 'run', body: 'b', mode: 0o6777 }, hardLink('same', './run')];
  const { path } = await installInto(file('p.tar', tar(...entries)), { dir: folder() }, named('P'));
  expect(statSync(join(path, 'run')).mode & 0o7122).toBe(0o100);
  expect(readFileSync(join(path, 'same'), 'utf8')).toBe('b');
});

test.each([
  ['"../../x" leaves', [{ path: '../../x' }]],
  ['"a\\\\..\\\\..\\\\x" leaves', [{ path: 'a\\..\\..\\x' }]],
  ['"up" is a link to "..", which leaves', [link('up', '..')]],
  ['"chain" is a link to "a/top/..", which leaves', [link('a/top', '..'), link('chain', 'a/top/..')]],
  ['without its virtual environment', [link('.venv/bin/python', '/usr/bin/python3')]],
  ['"a" is a link to "b", which forms a loop', [link('a', 'b'), link('b', 'a')]],
  ['"hard" is a hard link', [hardLink('hard', '../source')]],
  ['"hard" is a hard link', [link('a/soft', '..'), hardLink('hard', 'a/soft')]],
  ['"plugin.yaml/x" has the name of another', [{ path: 'plugin.yaml/x' }]],
  ['"pipe" is a pipe', [{ type: 'FIFO', path: 'pipe' }]],
  ['"dev" is a device', [{ type: 'CharacterDevice', path: 'dev' }]],
  ['"holes" is of an unsupported type', [{ type: 'SparseFile', path: 'holes' }]],
])('the entry %s', async (words, entries) => {
  const error = await refused(file('p.tgz', tgz(manifest, ...entries)));
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(words) });
});

test('nothing is written by an absolute name or through a link', async () => {
  const outside = folder();
  for (const entries of [
    [{ path: join(outside, 'x') }],
    [link('out', outside)],
    [link('out', outside), { path: 'out/x' }],
  ]) {
    expect((await refused(file('p.tar', tar(manifest, ...entries)))).message).toMatch(/its entry "(out|\/.*x)"/);
  }
  expect(readdirSync(outside)).toEqual([]);
});

test('links are judged from the folder that is left after stripping, and in a folder too', async () => {
  const archive = file('p.tar', tar({ path: 'package/a' }, link('package/b', '../package/a')));
  const source = folder({ a: '' });
  symlinkSync('../x', join(source, 'b'));
  for (const each of [archive, source]) expect((await refused(each)).message).toContain('"b" is a link');
});

const big = { path: 'big', body: '0'.repeat(100_000) };

test.each([
  ['truncated', tar(big).subarray(0, 2000)],
  ['truncated', tar(manifest, big).subarray(0, 1024)],
  ['truncated', tgz(big).subarray(0, -4)],
  ['not a tarball', gzipSync('text '.repeat(500))],
  ['truncated zip', Buffer.from('PK\x03\x04')],
  ['truncated zip', Buffer.from('PK\x05\x06')],
  ['lz4 format', Buffer.from('04224d18', 'hex')],
  ['compress format', Buffer.from('1f9d90', 'hex')],
  ['7z format', Buffer.from('377abcaf271c', 'hex')],
  ['compressed too many times', gzipSync(gzipSync(tgz(manifest)))],
])('what is %s is refused (%#)', async (words, bytes) => {
  expect((await refused(file('p.tgz', bytes))).message).toContain(words);
});

test('maxBytes bounds files, folders and what is unpacked, and the checksum is looked at before that', async () => {
  const archive = file('p.tgz', tgz(big));
  for (const source of [archive, file('p.js', big.body), folder({ big: big.body })]) {
    expect(await refused(source, { maxBytes: 99_999 })).toMatchObject({ code: 'TOO_LARGE' });
  }
  expect(await refused(archive, { maxBytes: 99_999, sha256: '0'.repeat(64) })).toMatchObject({
    code: 'CHECKSUM_MISMATCH',
  });
  await installInto(archive, { dir: folder(), maxBytes: 100_000 }, named('P'));
});

test('the number of entries is bounded', async () => {
  const entries = Array(100_001).fill({ kind: 'folder', name: 'a' });
  const error = await failure(new TreeWriter(join(folder(), 'new'), 1).write(entries));
  expect(error).toMatchObject({ code: 'TOO_LARGE', message: expect.stringContaining('100000 entries') });
});

test('a tarball that is compressed twice is unpacked, within the same bound', async () => {
  const { path } = await installInto(file('p.tgz', gzipSync(tgz(manifest))), { dir: folder() }, named('P'));
  expect(readdirSync(path)).toEqual(['plugin.yaml']);
  const padding = Array(21).fill(gzipSync(Buffer.alloc(10_000_000)));
  const padded = file('p.tgz', gzipSync(Buffer.concat([tgz(manifest), ...padding])));
  expect(await refused(padded, { maxBytes: 100_000 })).toMatchObject({ code: 'TOO_LARGE' });
});

test('the depth of folders is bounded', async () => {
  const source = folder({ [`${'a/'.repeat(101)}file`]: '' });
  expect((await refused(source)).message).toContain('over 100 folders deep');
});
