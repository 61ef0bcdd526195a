import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, readlinkSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { install } from '../../dist/index.js';
import { installInto } from '../../dist/install/change.js';
import { readZip } from '../../dist/install/zip/read.js';
import { checksum, sha256Of } from '../../dist/integrity/checksum.js';
import { answering, folder, put } from '../support/files.js';
import { hosted } from '../support/hosting.js';
import { collect, failure } from '../support/waiting.js';
import { file, named, refused, served } from './support.js';
import { unicodePath, zip } from './zip.support.js';

const link = (name, body) => ({ name, body, mode: 0o120777 });
const fromWindows = (name, body) => ({ name, body, system: 0, attributes: 0x20 });
const manifest = { name: 'plugin.yaml', body: 'command: x' };
const unpacked = async (bytes) => (await installInto(file('any-name', bytes), { dir: folder() }, named('P'))).path;
const modeOf = (...parts) => statSync(join(...parts)).mode & 0o7122;

test.each([false, true])('a zip arrives whole, without its top folder and __MACOSX (zip64: %s)', async (zip64) => {
  const big = randomBytes(300_000);
  const entries = [
    { name: 'p/', mode: 0o40755 },
    { name: 'p/deep/é', body: big },
    { name: 'p/stored', body: big, method: 0, mode: 0o106777 },
    { name: 'p/empty' },
    link('p/deep/link', '../empty'),
    { name: '__MACOSX/p/._empty', body: 'attributes' },
  ];
  const path = await unpacked(zip(entries, { zip64 }));
  expect(readdirSync(path)).toEqual(['deep', 'empty', 'stored']);
  for (const name of ['deep/é', 'stored']) expect(readFileSync(join(path, name)).equals(big)).toBe(true);
  expect(readlinkSync(join(path, 'deep/link'))).toBe('../empty');
  expect([modeOf(path, 'stored'), modeOf(path, 'empty')]).toEqual([0o100, 0]);
});

test('a zip is downloaded, and is staged under its name without .zip', async () => {
  const bytes = zip([manifest]);
  const url = `http://${await served((_request, response) => response.end(bytes))}/tool.zip`;
  const { path } = await installInto(url, { dir: folder(), sha256: sha256Of(bytes) }, named('P'));
  expect(readdirSync(path)).toEqual(['plugin.yaml']);
  expect(basename(realpathSync(path))).toBe('tool');
});

test('a zip from Windows has backslashes and no modes, and its program runs', async () => {
  const source = zip([
    { name: 'p\\bin', system: 0, attributes: 0x10 },
    fromWindows('p\\plugin.yaml', 'command: [bin/run.mjs]'),
    fromWindows('p\\bin\\run.mjs', `#!/usr/bin/env node\n${answering('P', '"ran"')}`),
  ]);
  const dir = folder();
  const { path } = await install(file('p.zip', source), { dir });
  expect(await (await hosted({ dirs: [dir] })).get('P').execute('')).toBe('ran');
  expect(modeOf(path, 'plugin.yaml')).toBe(0);
});

test('a command makes no file outside the plugin executable', async () => {
  const outside = put(join(folder(), 'data'), '');
  for (const command of [outside, `./${'../'.repeat(30)}${outside}`]) {
    await unpacked(zip([fromWindows('plugin.json', JSON.stringify({ command: [command] }))]));
  }
  expect(modeOf(outside) & 0o100).toBe(0);
});

test('a wrong manifest in a zip is reported under the name of the source', async () => {
  const source = file('p.zip', zip([{ name: 'plugin.yaml', body: 'comand: ./x' }]));
  const error = await failure(install(source, { dir: folder() }));
  expect(error).toMatchObject({ code: 'INVALID_MANIFEST', message: expect.stringContaining(source) });
});

const latin1 = Buffer.from('caf\xe9', 'latin1');

test('a name in a code page is read from its Unicode field', async () => {
  expect(readdirSync(await unpacked(zip([{ name: latin1, extra: unicodePath(latin1, 'café') }])))).toEqual(['café']);
});

const inner = zip([{ name: 'inner', body: 'x', method: 0 }]).subarray(0, 36);

test.each([
  ['"../x" leaves', [{ name: '../x' }]],
  ['"/x" leaves', [{ name: '/x' }]],
  ['"C:/x" leaves', [fromWindows('C:\\x')]],
  ['"a/../../x" leaves', [fromWindows('a\\..\\..\\x')]],
  ['"a\\\\..\\\\..\\\\x" leaves', [{ name: 'a\\..\\..\\x' }]],
  ['"../x" leaves', [{ name: 'x', extra: unicodePath('x', '../x') }]],
  ['"up" is a link to "..", which leaves', [link('up', '..')]],
  ['"a" has the name of another', [link('a', '.'), { name: 'a/x' }]],
  ['"a" is a link whose target is too long', [link('a', 'x'.repeat(5000))]],
  ['"a" is a link whose target is not a path', [link('a', latin1)]],
  ['"a" is a link whose target is not a path', [link('a', '')]],
  ['"./plugin.yaml" is in the archive twice', [{ name: './plugin.yaml' }]],
  ['"plugin.yaml/" has the name of another', [{ name: 'plugin.yaml/' }]],
  ['"a/" is a folder, but has content', [{ name: 'a/', body: 'x' }]],
  ['not UTF-8', [{ name: latin1 }]],
  ['not UTF-8', [{ name: latin1, flags: 0x800 }]],
  ['not UTF-8', [{ name: latin1, extra: unicodePath('an older name', 'café') }]],
  ['has a NUL character', [{ name: 'a\0b' }]],
  ['has no name', [{ name: '' }]],
  ['that is too long', [{ name: 'a'.repeat(300) }]],
  ['"a" is a pipe', [{ name: 'a', mode: 0o10644 }]],
  ['"a" is a device', [{ name: 'a', mode: 0o60644 }]],
  ['"a" is encrypted', [{ name: 'a', flags: 1, method: 99 }]],
  ['encryption is not supported', [{ name: 'a', flags: 0x41 }]],
  ['"a" is compressed with Deflate64', [{ name: 'a', method: 9 }]],
  ['"a" is compressed with method 77', [{ name: 'a', method: 77 }]],
  ['"a" does not match its CRC', [{ name: 'a', body: 'x', crc: 1 }]],
  ['"a" does not match its CRC', [{ ...link('a', 'x'), crc: 1 }]],
  ['"a" has more than its 10 bytes', [{ name: 'a', body: Buffer.alloc(5_000_000), size: 10 }]],
  ['"a" has fewer than its 10 bytes', [{ name: 'a', body: 'x', size: 10 }]],
  ['"a" cannot be decompressed', [{ name: 'a', body: 'text', data: deflateRawSync('text').subarray(0, 2) }]],
  ['the two headers of "a" disagree', [{ name: 'a', localName: 'b' }]],
  ['"plugin.yaml" overlaps "plugin.yaml"', [{ ...manifest, offset: 0 }]],
  ['"a" overlaps the list of entries', [{ name: 'a', packedSize: 20 }]],
])('a zip is refused: %s (%#)', async (words, entries) => {
  const error = await refused(file('p.zip', zip([manifest, ...entries])));
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(words) });
});

test.each([
  ['truncated zip', zip([manifest]).subarray(0, -1)],
  ['does not end where it should', zip([manifest, { name: 'lost' }], { count: 1 })],
  ['damaged', zip([manifest], { count: 2 })],
  ['past its end', zip([manifest], { zip64: true, zip64EndAt: 2n ** 63n })],
  ['past its end', zip([{ name: 'a', offset: 2n ** 63n }], { zip64: true })],
  [
    '"outer" overlaps "inner"',
    zip([
      { name: 'outer', body: inner, method: 0 },
      { name: 'inner', body: 'x', method: 0, offset: 35 },
    ]),
  ],
])('a zip with a wrong structure is refused: %s (%#)', async (words, bytes) => {
  const error = await refused(file('p.zip', bytes));
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(words) });
});

test('the limits on bytes and entries apply', async () => {
  const source = file('p.zip', zip(['a', 'b'].map((name) => ({ name, body: Buffer.alloc(50_000) }))));
  expect(await refused(source, { maxBytes: 99_999 })).toMatchObject({ code: 'TOO_LARGE' });
  await installInto(source, { dir: folder(), maxBytes: 100_000 }, named('P'));
  const many = await refused(file('p.zip', zip([manifest], { zip64: true, count: 100_001 })));
  expect(many).toMatchObject({ code: 'TOO_LARGE', message: expect.stringContaining('100000 entries') });
});

test('an abort stops the unpacking', async () => {
  const controller = new AbortController();
  const onProgress = ({ phase, bytes }) => phase === 'unpack' && bytes > 0 && controller.abort();
  const source = file('p.zip', zip([{ name: 'a', body: randomBytes(1_000_000) }]));
  expect(await refused(source, { signal: controller.signal, onProgress })).toMatchObject({ code: 'CANCELLED' });
});

test('bytes after the end of a deflated entry are not content', async () => {
  const data = Buffer.concat([deflateRawSync('text'), Buffer.alloc(300_000)]);
  expect(await checksum(await unpacked(zip([{ name: 'a', body: 'text', data }])))).toBe(
    await checksum(folder({ a: 'text' })),
  );
});

test.each([false, true])('a corrupted zip is refused, or has the same names and content (zip64: %s)', async (zip64) => {
  const entries = [manifest, { name: 'a/b', body: 'text '.repeat(50) }, { name: 'c', body: 'stored', method: 0 }];
  const good = zip(entries, { zip64 });
  const path = file('p.zip', good);
  // No checksum covers an entry's mode, so a changed mode may turn a file into a link.
  const read = async () =>
    (await collect(readZip(path))).map((piece) => (piece.name ?? String(piece)) + (piece.target ?? '')).join('');
  const expected = await read();
  const place = fc.nat(good.length - 1);
  const changes = fc.array(fc.tuple(place, fc.nat(255)), { minLength: 1, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(changes, fc.option(place, { freq: 2, nil: undefined }), async (bytes, cut) => {
      const damaged = Buffer.from(good);
      for (const [index, value] of bytes) damaged[index] = value;
      writeFileSync(path, damaged.subarray(0, cut));
      await read().then(
        (content) => expect(content).toBe(expected),
        (error) => expect(['INVALID_ARGUMENT', 'TOO_LARGE']).toContain(error.code),
      );
    }),
    { numRuns: 1000 },
  );
});
