import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { install } from '../../../dist/index.js';
import { answering, folder, put } from '../../support/files.js';
import { outrigger } from '../../support/processes.js';
import { failure } from '../../support/waiting.js';
import { output, requireTool } from '../support/tools.js';

const minisign = (cwd, ...args) => output(requireTool('minisign'), args, { cwd, stdin: 'ignore' });

/** A plugin of several chunks, which minisign has signed with a new key. */
async function signed(...flags) {
  const cwd = folder({ 'p.mjs': `${answering('P')}// ${'x'.repeat(3_000_000)}\n` });
  await minisign(cwd, '-G', '-W', '-p', 'key.pub', '-s', 'key.secret');
  await minisign(cwd, '-S', '-s', 'key.secret', '-m', 'p.mjs', ...flags);
  return { cwd, source: join(cwd, 'p.mjs'), key: readFileSync(join(cwd, 'key.pub'), 'utf8') };
}

async function refusal(source, key) {
  const { code, message } = await failure(install(source, { dir: folder(), trustedKeys: [key] }));
  expect(code).toBe('CHECKSUM_MISMATCH');
  return message;
}

test.each([
  ['prehashed', []],
  ['legacy', ['-l']],
  ['commented', ['-t', ' é\t1.0 ', '-c', 'other words']],
])('a %s signature holds until the comment or the file changes', async (_kind, flags) => {
  const { source, key } = await signed(...flags);
  for (const each of [key, key.split('\n')[1]]) {
    expect(await install(source, { dir: folder(), trustedKeys: [each] })).toMatchObject({ name: 'P' });
  }
  const signature = readFileSync(`${source}.minisig`, 'utf8');
  put(`${source}.minisig`, signature.replace('\ntrusted comment: ', '$&x'));
  expect(await refusal(source, key)).toContain('bad trusted comment');
  put(`${source}.minisig`, signature);
  appendFileSync(source, '\n');
  expect(await refusal(source, key)).toContain('bad signature');
});

test('an unknown key has the id that minisign gives it', async () => {
  const [{ source, key }, other] = [await signed(), await signed()];
  const [, id] = /public key ([\dA-F]+)/.exec(key);
  expect(await refusal(source, other.key)).toContain(`unknown key id, ${id.padStart(16, '0')}`);
});

test('the command takes the public key file, and refuses the secret one', async () => {
  const { cwd } = await signed();
  const using = (name) => outrigger(['install', 'p.mjs', '--trusted-key', name], { cwd }).done;
  expect(await using('key.pub')).toMatchObject({ exitCode: 0 });
  expect(await using('key.secret')).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('minisign.pub') });
});
