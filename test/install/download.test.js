import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { expect, test, vi } from 'vitest';
import { installInto } from '../../dist/install/change.js';
import { download } from '../../dist/install/download.js';
import { sha256Of } from '../../dist/integrity/checksum.js';
import { folder } from '../support/files.js';
import { collect, failure } from '../support/waiting.js';
import { lockOf, named, served, stored, tgz } from './support.js';

const PROGRAM = '#!/bin/sh\n';
const sha256 = sha256Of(PROGRAM);

test('a program gets its run bit, and its secrets reach only their own server', async () => {
  const seen = [];
  const mirror = await served(({ headers }, response) => {
    seen.push(headers.authorization);
    response.end(PROGRAM);
  });
  const address = await served(({ url, headers }, response) => {
    seen.push(url, headers.authorization);
    response.writeHead(302, { location: `http://${mirror}/blob` }).end();
  });
  const [dir, progress] = [folder(), []];
  const options = { dir, sha256, onProgress: (each) => progress.push(each) };
  const { path } = await installInto(
    new URL(`http://me:secret@${address}/p?key=secret#secret`),
    options,
    named('P', '1'),
  );
  expect(seen).toEqual(['/p?key=secret', `Basic ${btoa('me:secret')}`, undefined]);
  expect(statSync(path).mode & 0o100).toBe(0o100);
  expect(lockOf(dir).plugins).toEqual([{ name: 'P', version: '1', file: 'P', source: `http://${address}/p`, sha256 }]);
  expect(progress.slice(1)).toEqual([
    { phase: 'download', bytes: 10, totalBytes: 10 },
    { phase: 'verify' },
    { phase: 'hook' },
  ]);
});

test('a tarball that is served as gzip-encoded keeps its checksum', async () => {
  const bytes = tgz({ path: 'package/a', body: 'text' });
  const address = await served((_request, response) => response.setHeader('content-encoding', 'gzip').end(bytes));
  const { path } = await installInto(`http://${address}/`, { dir: folder(), sha256: sha256Of(bytes) }, named('P'));
  expect(readFileSync(join(path, 'a'), 'utf8')).toBe('text');
});

test('without a checksum no request is made', async () => {
  const handler = vi.fn();
  const error = await failure(installInto(`http://${await served(handler)}/p`, { dir: folder() }, named('P')));
  expect(error.code).toBe('CHECKSUM_MISMATCH');
  expect(handler).not.toHaveBeenCalled();
});

test.each([
  ['other content', 'CHECKSUM_MISMATCH', (response) => response.end('other')],
  ['404', 'NOT_FOUND', (response) => response.writeHead(404).end()],
  ['401', 'PERMISSION_DENIED', (response) => response.writeHead(401).end()],
  ['endless redirects', 'UNAVAILABLE', (response) => response.writeHead(302, { location: '/?secret' }).end()],
  ['a cut connection', 'UNAVAILABLE', (response) => response.write('#!', () => response.destroy())],
  ['a stated size past the limit', 'TOO_LARGE', (response) => response.setHeader('content-length', 101).flushHeaders()],
  ['an unstated size past the limit', 'TOO_LARGE', (response) => response.write('x'.repeat(101))],
  ['an abort', 'CANCELLED', (response, abort) => response.write('#!', abort)],
])('%s is %s, and shows no secret', async (_what, code, answer) => {
  const [dir, controller] = [folder(), new AbortController()];
  const address = await served((_request, response) => answer(response, () => controller.abort()));
  const options = { dir, sha256, maxBytes: 100, signal: controller.signal };
  const error = await failure(installInto(`http://me:secret@${address}/p?secret`, options, named('P')));
  expect(error.code).toBe(code);
  expect(inspect(error)).not.toContain('secret');
  expect(stored(dir)).toEqual([]);
});

test.each([
  ['before its headers', () => {}],
  ['in its body', (_request, response) => response.write('#!')],
])('a server that stalls %s is given up', async (_when, handler) => {
  const chunks = download(new URL(`http://${await served(handler)}`), { maxBytes: 9, stallMs: 100, onBytes() {} });
  expect((await failure(collect(chunks))).message).toContain('sent nothing for 100 ms');
});
