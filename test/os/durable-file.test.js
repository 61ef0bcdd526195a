import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeDurably } from '../../dist/os/durable-file.js';
import { folder } from '../support/files.js';
import { failure } from '../support/waiting.js';

test('it replaces a file, with the mode given, under the longest name', async () => {
  const name = 'n'.repeat(255);
  const dir = folder({ [name]: 'old' });
  await writeDurably(join(dir, name), Buffer.from('new'), 0o600);
  expect(readFileSync(join(dir, name), 'utf8')).toBe('new');
  expect(statSync(join(dir, name)).mode & 0o777).toBe(0o600);
  expect(readdirSync(dir)).toEqual([name]);
});

test('of several writers at once, one wins whole', async () => {
  const path = join(folder(), 'file');
  const contents = [...'abcd'].map((letter) => letter.repeat(1_000_000));
  await Promise.all(contents.map((content) => writeDurably(path, content)));
  expect(contents.includes(readFileSync(path, 'utf8'))).toBe(true);
});

test('a failure leaves nothing behind', async () => {
  const dir = folder({ 'taken/file': '' });
  expect(await failure(writeDurably(join(dir, 'taken'), 'new'))).toMatchObject({ code: 'EISDIR' });
  expect(readdirSync(dir)).toEqual(['taken']);
});
