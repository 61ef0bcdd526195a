import { execFileSync } from 'node:child_process';
import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checksum, sha256Of } from '../../dist/integrity/checksum.js';
import { parseSums } from '../../dist/integrity/sums.js';
import { verifyIntegrity } from '../../dist/integrity/verify.js';
import { folder, put } from '../support/files.js';
import { failure } from '../support/waiting.js';

const [GOOD, OTHER] = [sha256Of('good'), sha256Of('other')];
const withSums = (sums) => join(folder({ 'p.js': 'good', 'p.js.sha256': sums }), 'p.js');

async function refusal(options) {
  const error = await failure(verifyIntegrity(options));
  expect(error.code).toBe('CHECKSUM_MISMATCH');
  return error.message;
}

test.each([
  ['a bare hash', GOOD],
  ['a prefix and a comment', `# from the release\n\n sha256:${GOOD} \n`],
  ['sha256sum of a renamed file', `${GOOD}  download (1).js\n`],
  ['several lines', `${OTHER}  q.js\r\n${GOOD} *dist/p.js\r\n`],
  ['shasum --tag', `SHA256 (q.js) = ${OTHER}\nSHA256 (p.js) = ${GOOD}\n`],
  ['openssl', `SHA2-256(p.js)= ${GOOD}\n`],
  ['certutil', `SHA256 hash of p.js:\r\n${GOOD}\r\nCertUtil: -hashfile command completed successfully.\r\n`],
  [
    "PowerShell's table",
    Buffer.from(
      `\ufeff\r\nAlgorithm  Hash  Path\r\n---------  ----  ----\r\nSHA256  ${GOOD.toUpperCase()}  C:\\Us...\r\n`,
      'utf16le',
    ),
  ],
  [
    "PowerShell's list",
    `\ufeffAlgorithm : SHA256\nHash : ${OTHER}\nPath : C:\\q.js\n\nHash : ${GOOD}\nPath : C:\\p.js`,
  ],
])('%s passes the right file and no other', async (_form, sums) => {
  const path = withSums(sums);
  await verifyIntegrity({ path, required: true });
  put(path, 'other');
  expect(await refusal({ path })).toContain(`expected ${GOOD}, found ${OTHER}`);
});

test.each([
  ['', 'no checksum in it'],
  [`${GOOD}  p.js\n<html>`, 'at line 2: "<html>"'],
  [`\n${GOOD.slice(0, 32)}  p.js`, 'at line 2: the hash has 32 digits, like MD5'],
  [`${GOOD}  a.js\n${GOOD}  b.js`, 'none of its 2 checksums is for "p.js"'],
  [`${GOOD}\n${OTHER}  p.js`, 'at line 2: line 1 gives the plugin another checksum'],
])('the checksum file %j is refused', async (sums, words) => {
  expect(await refusal({ path: withSums(sums) })).toContain(words);
});

test('a checksum file that is a broken link or a pipe fails the check', async () => {
  const dir = folder({ a: '', b: '' });
  symlinkSync('gone', join(dir, 'a.sha256'));
  execFileSync('mkfifo', [join(dir, 'b.sha256')]);
  expect(await refusal({ path: join(dir, 'a') })).toContain('ENOENT');
  expect(await refusal({ path: join(dir, 'b') })).toContain('not a regular file');
});

test('the option wins over the file', async () => {
  await verifyIntegrity({ path: withSums(OTHER), sha256: `sha256:${GOOD.toUpperCase()}` });
  expect(await refusal({ path: withSums(GOOD), sha256: OTHER })).toContain(`expected ${OTHER}, found ${GOOD}`);
});

test("a checksum is needed only if required, and may lie beside a link's target", async () => {
  const dir = folder({ bare: 'good' });
  await verifyIntegrity({ path: join(dir, 'bare') });
  expect(await refusal({ path: join(dir, 'bare'), required: true })).toContain(GOOD);
  symlinkSync(withSums(GOOD), join(dir, 'link'));
  await verifyIntegrity({ path: join(dir, 'link'), required: true });
  put(join(dir, 'link.sha256'), OTHER);
  expect(await refusal({ path: join(dir, 'link') })).toContain('link.sha256');
});

test('an abort rejects with its reason', async () => {
  expect(await failure(verifyIntegrity({ path: withSums(GOOD), signal: AbortSignal.abort('why') }))).toBe('why');
});

const plugin = () => join(folder({ 'p/p': 'good', 'p/lib/é b.js': 'other' }), 'p');

test.each(['', '  -', '  p', '  p/', '  plugins/p', `  p\n${OTHER}  q`])(
  "a folder's hash with %j after it",
  async (rest) => {
    const path = plugin();
    put(`${path}.sha256`, (await checksum(path)) + rest);
    await verifyIntegrity({ path: `${path}/`, required: true });
    put(join(path, 'new'), '');
    expect(await refusal({ path })).toContain(await checksum(path));
  },
);

test.each(['', './', 'p/', '/home/me/p/', 'C:\\build\\'])('a list of all files, each after %j', async (prefix) => {
  const path = plugin();
  put(`${path}.sha256`, `${GOOD}  ${prefix}p\n${OTHER}  ${prefix}lib/e\u0301 b.js\n`);
  await verifyIntegrity({ path });
  put(join(path, 'p'), 'other');
  symlinkSync('lib', join(path, 'link'));
  expect(await refusal({ path })).toContain(`the link "link" is not listed; for "p", expected ${GOOD}, found ${OTHER}`);
  rmSync(join(path, 'p'));
  expect(await refusal({ path })).toContain('"p" is missing');
});

test('any name that sha256sum escapes is read back', () => {
  const name = fc.string({ unit: fc.constantFrom(...'an \\\n*()='), maxLength: 12 }).map((text) => `a${text}z`);
  fc.assert(
    fc.property(name, (name) => {
      const escaped = name.replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
      const sums = parseSums(`\\${GOOD}  ${escaped}\n\\SHA256 (${escaped}) = ${GOOD}`);
      expect(sums).toEqual([1, 2].map((line) => ({ hash: GOOD, name, line })));
    }),
  );
});
