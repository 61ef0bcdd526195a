import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, mkdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checksum, sha256Schema } from '../../dist/integrity/checksum.js';
import { folder, put } from '../support/files.js';
import { failure } from '../support/waiting.js';

const sha = (text) => createHash('sha256').update(text).digest('hex');

function tree() {
  const dir = folder({ 'a/b': '1', 'a.b': '2', B: '', 'é\n': '3' });
  symlinkSync('../outside', join(dir, 'link'));
  return dir;
}

test('a file has its plain SHA-256, through a link too', async () => {
  const content = 'x'.repeat(3_000_000);
  const dir = folder({ file: content });
  symlinkSync('file', join(dir, 'link'));
  expect(await checksum(join(dir, 'link'))).toBe(sha(content));
});

test("the definition of a folder's checksum is fixed", async () => {
  const manifest = `${sha('')}  ./B\0${sha('2')}  ./a.b\0${sha('1')}  ./a/b\0${sha('../outside')} @./link\0${sha('3')}  ./é\n\0`;
  expect(await checksum(tree())).toBe(sha(manifest));
});

test.each([
  ['an added file', (at) => put(at('__pycache__/a.pyc'), '')],
  ['a removed file', (at) => rmSync(at('B'))],
  ['a renamed file', (at) => renameSync(at('a/b'), at('a/c'))],
  ['a changed file', (at) => put(at('a/b'), '2')],
  ['a retargeted link', (at) => [rmSync(at('link')), symlinkSync('B', at('link'))]],
  ['a file in place of a link', (at) => [rmSync(at('link')), put(at('link'), '../outside')]],
])('%s changes it', async (_what, change) => {
  const dir = tree();
  const before = await checksum(dir);
  change((name) => join(dir, name));
  expect(await checksum(dir)).not.toBe(before);
});

test('modes and empty folders do not', async () => {
  const dir = tree();
  chmodSync(join(dir, 'B'), 0o755);
  mkdirSync(join(dir, 'empty'));
  expect(await checksum(dir)).toBe(await checksum(tree()));
});

test('a pipe is refused by name and not waited on, and what is missing is not found', async () => {
  const dir = folder();
  execFileSync('mkfifo', [join(dir, 'pipe')]);
  for (const path of [dir, join(dir, 'pipe')]) {
    expect((await failure(checksum(path))).message).toMatch(/pipe" is not a regular file/);
  }
  expect(await failure(checksum(join(dir, 'none')))).toMatchObject({ code: 'NOT_FOUND' });
});

test('the option takes either case and a prefix, and nothing else', () => {
  const hash = sha('');
  expect(sha256Schema.parse(`SHA256:${hash.toUpperCase()}\n`)).toBe(hash);
  for (const wrong of ['', hash.slice(1), `0${hash}`, `md5:${hash}`, 5]) {
    expect(sha256Schema.safeParse(wrong).success).toBe(false);
  }
});
