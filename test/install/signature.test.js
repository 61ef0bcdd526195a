import { existsSync, mkdirSync, realpathSync, truncateSync } from 'node:fs';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { install } from '../../dist/index.js';
import { installInto } from '../../dist/install/change.js';
import { sha256Of } from '../../dist/integrity/checksum.js';
import { verifySignature } from '../../dist/integrity/signature.js';
import { answering, folder, put } from '../support/files.js';
import { hosted } from '../support/hosting.js';
import { outrigger } from '../support/processes.js';
import { failure } from '../support/waiting.js';
import { publisher } from './signature.support.js';
import { file, lockOf, named, refused, served, tgz } from './support.js';

const [acme, other] = [publisher(Buffer.from('0807060504030201', 'hex')), publisher()];
const trustedKeys = [acme.key];
const CONTENT = tgz({ path: 'a', body: 'text' });
const SIGNATURE = acme.sign(CONTENT);
const mismatch = (words) => ({ code: 'CHECKSUM_MISMATCH', message: expect.stringContaining(words) });

function signed(signature, content = CONTENT, name = 'p.tgz') {
  const source = file(name, content);
  if (signature !== undefined) put(`${source}.minisig`, signature);
  return source;
}

test.each([
  ['a prehashed signature', SIGNATURE, trustedKeys],
  ['a legacy signature', acme.sign(CONTENT, { legacy: true }), trustedKeys],
  ['CRLF in both files', SIGNATURE.replaceAll('\n', '\r\n'), [acme.keyFile.replaceAll('\n', '\r\n')]],
  ['one of several keys, even with a shared id', SIGNATURE, [other.key, publisher(acme.id).key, acme.keyFile]],
])('%s verifies the source', async (_what, signature, keys) => {
  const { path } = await installInto(signed(signature), { dir: folder(), trustedKeys: keys }, named('P'));
  expect(existsSync(`${realpathSync(path)}.sha256`)).toBe(true);
});

test('a signed source satisfies requireChecksum, in the installer and in a host', async () => {
  const [dir, script] = [folder(), answering('P', '"ran"')];
  await install(signed(acme.sign(script), script, 'p.mjs'), { dir, trustedKeys, requireChecksum: true });
  expect(await (await hosted({ dirs: [dir], requireChecksum: true })).get('P').execute('')).toBe('ran');
});

test.each([
  ['has no signature', undefined],
  ['unknown key id', other.sign(CONTENT)],
  ['bad signature: the key 0102030405060708 did not sign', acme.sign('other content')],
  ['bad signature: the key', acme.sign('other content', { legacy: true })],
  ['bad signature: the key', publisher(acme.id).sign(CONTENT)],
  ['bad trusted comment', SIGNATURE.replace('hashed', 'edited')],
  ['not in the format of minisign', ''],
  ['not in the format of minisign', '<html>Not found</html>'],
  ['not in the format of minisign', SIGNATURE.split('\n').slice(0, 2).join('\n')],
  ['not in the format of minisign', SIGNATURE + SIGNATURE],
  ['larger than 16 KiB', SIGNATURE + '\n'.repeat(20_000)],
])('a source is refused before it is unpacked: %s (%#)', async (words, signature) => {
  const phases = [];
  const error = await refused(signed(signature), { trustedKeys, onProgress: ({ phase }) => phases.push(phase) });
  expect(error).toMatchObject(mismatch(words));
  expect(phases).toEqual(['verify']);
});

test('a folder cannot be signed, nor be a signature', async () => {
  expect(await refused(folder({ a: '' }), { trustedKeys })).toMatchObject(mismatch('a folder cannot be signed'));
  const source = signed();
  mkdirSync(`${source}.minisig`);
  expect(await refused(source, { trustedKeys })).toMatchObject(mismatch('not a regular file'));
});

test('a checksum and a signature must both hold', async () => {
  const [sha256, wrong] = [sha256Of(CONTENT), '0'.repeat(64)];
  await installInto(signed(SIGNATURE), { dir: folder(), trustedKeys, sha256 }, named('P'));
  expect(await refused(signed(), { trustedKeys, sha256 })).toMatchObject(mismatch('no signature'));
  const source = signed(SIGNATURE);
  expect(await refused(source, { trustedKeys, sha256: wrong })).toMatchObject(mismatch('the sha256 option'));
  put(`${source}.sha256`, wrong);
  expect(await refused(source, { trustedKeys })).toMatchObject(mismatch('.sha256'));
});

test('the copy is verified, so a source that is swapped meanwhile does not pass', async () => {
  const source = signed(SIGNATURE, tgz({ path: 'a', body: 'evil' }));
  const onProgress = () => put(source, CONTENT);
  expect(await refused(source, { trustedKeys, onProgress })).toMatchObject(mismatch('bad signature'));
});

test('a file with a legacy signature is read only up to a limit', async () => {
  const path = file('big', '');
  truncateSync(path, 128 * 2 ** 20 + 1);
  const signature = Buffer.from(acme.sign('', { legacy: true }));
  const error = await failure(verifySignature({ path, displayName: 'big', signature, trustedKeys }));
  expect(error).toMatchObject(mismatch('more than 128 MiB'));
});

test('no change to the signed lines of a signature passes', async () => {
  const [path, good] = [file('p', CONTENT), Buffer.from(SIGNATURE)];
  const place = fc.integer({ min: good.indexOf('\n'), max: good.length - 1 });
  await fc.assert(
    fc.asyncProperty(place, fc.integer({ min: 1, max: 255 }), async (index, bits) => {
      const signature = Buffer.from(good);
      signature[index] ^= bits;
      const error = await failure(verifySignature({ path, displayName: 'p', signature, trustedKeys }));
      expect(error.code).toBe('CHECKSUM_MISMATCH');
    }),
  );
});

test.each([
  ['at least one key', []],
  ['must be a list', acme.key],
  ['minisign public key', ['']],
  ['minisign public key', [acme.key, `untrusted comment: minisign secret key\nRW${'secret'.repeat(35)}`]],
  ['minisign public key', [`${acme.key}\n${other.key}`]],
])('trustedKeys is checked: %s (%#)', async (words, keys) => {
  const error = await failure(install(signed(SIGNATURE), { dir: folder(), trustedKeys: keys }));
  expect(error).toMatchObject({ code: 'INVALID_CONFIG', message: expect.stringContaining(words) });
  expect(inspect(error)).not.toContain('secret');
});

test("a URL needs no checksum, and its signature is fetched with the URL's query and headers", async () => {
  const seen = [];
  const address = await served(({ url, headers }, response) => {
    seen.push([url, headers['x-token'], headers.authorization]);
    response.end(url.includes('.minisig') ? SIGNATURE : CONTENT);
  });
  const dir = folder();
  await installInto(`http://a:b@${address}/p?k=1#f`, { dir, trustedKeys, headers: { 'X-Token': 't' } }, named('P'));
  expect(seen).toEqual(['/p?k=1', '/p.minisig?k=1'].map((url) => [url, 't', `Basic ${btoa('a:b')}`]));
  expect(lockOf(dir).plugins).toEqual([
    { name: 'P', file: 'P', source: `http://${address}/p`, sha256: sha256Of(CONTENT), trustedKeys },
  ]);
});

test.each([
  ['CHECKSUM_MISMATCH', 'has no signature', (response) => response.writeHead(404).end()],
  ['CHECKSUM_MISMATCH', 'answered 403', (response) => response.writeHead(403).end()],
  ['CHECKSUM_MISMATCH', 'larger than 16 KiB', (response) => response.write('x'.repeat(20_000))],
  ['UNAVAILABLE', 'its signature cannot be fetched', (response) => response.writeHead(500).end()],
])('a failed download of the signature is %s: %s', async (code, words, answer) => {
  const address = await served(({ url }, response) => (url.includes('.minisig') ? answer(response) : response.end()));
  const error = await refused(`http://me:secret@${address}/p?secret`, { trustedKeys, headers: { a: 'secret' } });
  expect(error).toMatchObject({ code, message: expect.stringContaining(words) });
  expect(inspect(error)).not.toContain('secret');
});

test('--trusted-key takes keys and files, and shows no secret key', async () => {
  const script = answering('P');
  const source = signed(acme.sign(script), script, 'p.mjs');
  const using = (...keys) =>
    outrigger(['install', source, '--dir', folder(), ...keys.flatMap((key) => ['--trusted-key', key])]).done;
  const secretKey = `RW${'secret'.repeat(35)}`;
  const [good, untrusted, ...wrong] = await Promise.all([
    using(file('a.pub', acme.keyFile), other.key),
    using(other.key),
    using('missing.pub'),
    using(secretKey),
    using(file('a.key', secretKey)),
  ]);
  expect(good).toMatchObject({ exitCode: 0, stdout: expect.stringContaining('Installed P') });
  expect(untrusted).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('unknown key id') });
  for (const { exitCode, stderr } of wrong) {
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining('minisign public key')]);
    expect(stderr).not.toContain('secret');
  }
});
