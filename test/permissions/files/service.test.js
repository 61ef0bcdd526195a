import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PATH_RIGHTS } from '../../../dist/permissions/grants.js';
import { guardedServices } from '../../../dist/permissions/services.js';
import { folder, ROOT } from '../../support/files.js';
import { direct, throughPlugin } from '../../support/guarded.js';
import { run, runNode } from '../../support/processes.js';
import { moduleUrl, program as programOf, saidIn } from '../../support/programs.js';
import { failure } from '../../support/waiting.js';
import { codeOf, setUp, text } from './service.support.js';

const content = Buffer.from('new');
const METHODS = ['read', 'write', 'list', 'makeFolder', 'delete'];

test('a plugin uses what is granted, and a denial names the grant and is logged', async () => {
  const { at, service } = setUp();
  const { client, records } = await throughPlugin('Files', service);
  await client.makeFolder({ path: at('data/made') });
  await client.makeFolder({ path: at('data/made') });
  await client.write({ path: at('data/made/c'), content });
  expect(await client.read({ path: at('data/made/c') })).toEqual({ content });
  for (const name of ['data/sub/b', 'data/sub']) await client.delete({ path: at(name) });
  expect((await client.list({ path: at('data') })).entries).toEqual([
    { name: 'a', kind: 'file' },
    { name: 'made', kind: 'folder' },
  ]);
  const grant = `grant paths: [{ path: "${at('data-secret/b')}", allow: ["read"] }]`;
  const error = await failure(client.read({ path: at('data-secret/b') }));
  expect(error).toMatchObject({ code: 'PERMISSION_DENIED', message: expect.stringContaining(grant) });
  expect(records).toContainEqual(
    expect.objectContaining({ level: 'warn', plugin: 'guest', msg: expect.stringContaining(grant) }),
  );
});

test.each(METHODS)('%s is denied outside the grant, alike for what exists and what does not', async (method) => {
  const links = { 'data/out': '../data-secret', 'data/lost': '../nowhere', in: 'data', 'data/round': '../in' };
  const { at, files } = setUp({ links });
  const nothing = direct(guardedServices.files({}));
  const outside = ['data-secret/b', 'data-secret/no', 'data/../data-secret/b', 'data/..', 'in/a', 'data/round/a'];
  for (const name of [...outside, 'data/out/b', 'data/out/no', 'data/out/b/c', 'data/lost/b']) {
    const input = { path: at(name), content };
    const { code, message } = await failure(files[method](input));
    expect([code, message]).toEqual(['PERMISSION_DENIED', (await failure(nothing[method](input))).message]);
  }
  expect([fs.readdirSync(at('data-secret')), text(at('data-secret/b'))]).toEqual([['b'], 'secret']);
});

test('a last link is followed only to what is granted, and deleted as itself', async () => {
  const links = { 'data/out': '../data-secret/b', 'data/dangling': '../data-secret/no', 'data/in': 'sub/b' };
  const { at, files } = setUp({ links });
  for (const path of [at('data/out'), at('data/dangling')]) {
    for (const method of METHODS.slice(0, 4)) {
      const error = await failure(files[method]({ path, content }));
      expect([error.code, error.message.includes('secret')]).toEqual(['PERMISSION_DENIED', false]);
    }
    await files.delete({ path });
  }
  expect(files.records[0].leadsTo).toBe(at('data-secret/b'));
  await files.write({ path: at('data/in'), content });
  expect([text(at('data/sub/b')), text(at('data-secret/b'))]).toEqual(['new', 'secret']);
  expect(fs.readdirSync(at('data-secret'))).toEqual(['b']);
});

test('a grant that is a link means where it led at the start', async () => {
  const { at, files } = setUp({ path: 'alias', links: { alias: 'data/sub' } });
  await files.delete({ path: at('alias') });
  fs.symlinkSync('data-secret', at('alias'));
  for (const name of ['alias/b', 'data/sub/b']) expect(`${(await files.read({ path: at(name) })).content}`).toBe('b');
  fs.rmSync(at('data/sub'), { recursive: true });
  fs.symlinkSync('../data-secret', at('data/sub'));
  expect(await codeOf(files.read({ path: at('alias/b') }))).toBe('PERMISSION_DENIED');
});

test('a grant that is not recursive stops at what is directly in the folder', async () => {
  const { at, files } = setUp({ recursive: false, links: { 'data/deep': 'sub/b' } });
  expect((await files.list({ path: at('data') })).entries.map(({ kind }) => kind)).toEqual(['file', 'link', 'folder']);
  expect(`${(await files.read({ path: at('data/a') })).content}`).toBe('a');
  expect(await codeOf(files.list({ path: at('data/sub') }))).toBe('PERMISSION_DENIED');
  for (const name of ['data/sub/b', 'data/deep']) {
    expect(await codeOf(files.read({ path: at(name) }))).toBe('PERMISSION_DENIED');
  }
});

test.each([
  ['read', 'read', 'data/a'],
  ['write', 'write', 'data/a'],
  ['create', 'write', 'data/new'],
  ['create', 'makeFolder', 'data/new'],
  ['list', 'list', 'data'],
  ['delete', 'delete', 'data/a'],
])('%s, and no other right, allows %s of %s', async (right, method, name) => {
  const others = setUp({ allow: PATH_RIGHTS.filter((each) => each !== right) });
  expect((await failure(others.files[method]({ path: others.at(name), content }))).message).toContain(`["${right}"]`);
  expect([fs.readdirSync(others.at('data')), text(others.at('data/a'))]).toEqual([['a', 'sub'], 'a']);
  const { at, files } = setUp({ allow: [right] });
  await files[method]({ path: at(name), content });
});

test('bad paths, pipes, loops and large files fail, and leave no descriptor open', async () => {
  const { at, files } = setUp({ links: { 'data/loop': 'loop' } });
  execFileSync('mkfifo', [at('data/pipe')]);
  const odd = ['data/a\0', 'data/pipe', 'data/pipe/a', 'data/loop', 'data/sub', `data/${'x/'.repeat(3000)}`];
  for (const path of ['', 'data/a', ...odd.map(at)]) {
    for (const method of ['read', 'write']) expect(await codeOf(files[method]({ path }))).toBe('INVALID_ARGUMENT');
  }
  expect(await codeOf(files.list({ path: at('data/pipe') }))).toBe('INVALID_ARGUMENT');
  expect(await codeOf(files.delete({ path: at('data/sub') }))).toBe('INVALID_ARGUMENT');
  expect(await failure(files.read({ path: at('data/no/a') }))).toMatchObject({
    code: 'NOT_FOUND',
    message: `Cannot read "${at('data/no/a')}": no such file or directory (ENOENT)`,
  });
  const before = fs.readdirSync('/dev/fd').length;
  fs.truncateSync(at('data/a'), 2 ** 24);
  expect((await files.read({ path: at('data/a') })).content.length).toBe(2 ** 24);
  fs.truncateSync(at('data/a'), 2 ** 24 + 1);
  expect(await codeOf(files.read({ path: at('data/a') }))).toBe('TOO_LARGE');
  const paths = [...odd, 'data/no/a', 'data/sub/b'].map(at);
  await Promise.allSettled(paths.flatMap((path) => [files.read({ path }), files.list({ path })]));
  expect(fs.readdirSync('/dev/fd').length).toBe(before);
});

test('a write keeps the mode without setuid, and does not go through a hard link', async () => {
  const { at, files } = setUp();
  fs.linkSync(at('data-secret/b'), at('data/hard'));
  fs.chmodSync(at('data/hard'), 0o4750);
  await files.write({ path: at('data/hard'), content });
  expect([fs.statSync(at('data/hard')).mode & 0o7777, text(at('data-secret/b'))]).toEqual([0o750, 'secret']);
});

test('a write that fails halfway leaves the old content, and nothing else', async () => {
  const path = join(folder({ a: 'old' }), 'a');
  const program = `import { guardedServices } from ${JSON.stringify(join(ROOT, 'dist/permissions/services.js'))};
const path = process.argv[1];
const routes = guardedServices.files({ paths: [{ path, allow: ['write'] }] })['~routes'];
await routes[1].handler({ path, content: Buffer.alloc(1e5) }, { signal: new AbortController().signal });`;
  const node = [process.execPath, '--input-type=module', '-e', program, path];
  expect((await run('sh', ['-c', 'ulimit -f 1; exec "$@"', 'sh', ...node]).done).stderr).toContain('(EFBIG)');
  expect([fs.readdirSync(join(path, '..')), text(path)]).toEqual([['a'], 'old']);
});

test('a full disk is UNAVAILABLE, with the remedy', async () => {
  const path = join(folder({ a: 'old' }), 'a');
  const body = `import { guardedServices } from ${moduleUrl('dist/permissions/services.js')};
const path = ${JSON.stringify(path)};
const [, write] = guardedServices.files({ paths: [{ path, allow: ['write'] }] })['~routes'];
faults.interceptFiles((operation) => {
  if (operation === 'file.writeFile') throw faults.systemError('ENOSPC', operation);
});
await write.handler({ path, content: Buffer.from('new') }, { signal: new AbortController().signal })
  .catch(({ code, message }) => say([code, message]));`;
  expect(saidIn(await runNode([programOf(body)]).done)).toEqual([
    ['UNAVAILABLE', expect.stringMatching(/disk is full.*Free some/)],
  ]);
  expect(text(path)).toBe('old');
});

test('the limit on a file holds for a write too, so what is written can be read', async () => {
  const { at, files } = setUp({ allow: ['read', 'write'] });
  const path = at('data/a');
  await files.write({ path, content: Buffer.alloc(2 ** 24) });
  await expect(files.write({ path, content: Buffer.alloc(2 ** 24 + 1) })).rejects.toMatchObject({ code: 'TOO_LARGE' });
  expect((await files.read({ path })).content.length).toBe(2 ** 24);
});
