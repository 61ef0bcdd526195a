import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { install } from '../../dist/index.js';
import { installInto } from '../../dist/install/change.js';
import { sha256Of } from '../../dist/integrity/checksum.js';
import { answering, folder } from '../support/files.js';
import { outrigger } from '../support/processes.js';
import { failure } from '../support/waiting.js';
import { lockOf, named, served } from './support.js';

const SCRIPT = answering('P');
const sha256 = sha256Of(SCRIPT);

test('headers follow a redirect within their origin, and none to another origin', async () => {
  const seen = [];
  const note = ({ headers }) => seen.push([headers.authorization, headers['x-key'], headers['user-agent']]);
  const mirror = await served((request, response) => {
    note(request);
    response.end(SCRIPT);
  });
  const address = await served((request, response) => {
    note(request);
    response.writeHead(302, { location: request.url === '/p' ? '/moved' : `http://${mirror}/` }).end();
  });
  const [dir, progress] = [folder(), []];
  const headers = { Authorization: 'Bearer secret', 'X-Key': 'secret', 'User-Agent': 'mine' };
  const options = { dir, sha256, headers, onProgress: (each) => progress.push(each) };
  const installed = await installInto(`http://me:loses@${address}/p`, options, named('P'));
  expect(seen).toEqual([Object.values(headers), Object.values(headers), [undefined, undefined, 'outrigger']]);
  expect(JSON.stringify([installed, progress, lockOf(dir)])).not.toContain('secret');
});

test.each([
  ['not the name of an HTTP header', { 'Authorization: Bearer secret': undefined }],
  ['one line of printable ASCII as the value of "A"', { A: 'secret\r\nB: c' }],
  ['one line of printable ASCII', { A: 'secret€' }],
  ['a string as the value of "A"', { A: undefined }],
  ['"A" twice', { a: 'secret', A: 'secret' }],
  ['cannot have "Host"', { Host: 'secret' }],
  ['cannot have "Proxy-Authorization"', { 'Proxy-Authorization': 'secret' }],
  ['must be an object', new Headers({ a: 'secret' })],
])('wrong headers are refused without their values: %s', async (words, headers) => {
  const error = await failure(install('p', { dir: folder(), sha256, headers }));
  expect(error).toMatchObject({ code: 'INVALID_CONFIG', message: expect.stringContaining(words) });
  expect(inspect(error)).not.toContain('secret');
});

test('--header may be repeated, and is never printed', async () => {
  const seen = [];
  const address = await served(({ headers }, response) => {
    seen.push([headers.a, headers.b]);
    response.end(SCRIPT);
  });
  const args = ['install', `http://${address}/p.mjs`, '--dir', folder(), '--sha256', sha256];
  const using = (...headers) => outrigger([...args, ...headers.flatMap((each) => ['--header', each])]).done;
  const results = await Promise.all([using('A: secret:1', 'B:2'), using('A secret:1'), using('A: secret', 'a: 2')]);
  expect(results.map(({ exitCode }) => exitCode)).toEqual([0, 2, 2]);
  expect(seen).toEqual([['secret:1', '2']]);
  expect(JSON.stringify(results)).not.toContain('secret');
});
