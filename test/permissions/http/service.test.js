import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { deferred } from '#core';
import { httpService } from '../../../dist/permissions/http/service.js';
import { guardedServices } from '../../../dist/permissions/services.js';
import { direct, throughPlugin } from '../../support/guarded.js';
import { failure, until } from '../../support/waiting.js';

const body = Buffer.from('sent');
const header = (key, value = 'x') => ({ key, value });
const loopback = async () => [{ address: '127.0.0.1', family: 4 }];
const granted = (network, settings) => direct(httpService({ network }, { lookup: loopback, ...settings }));

/** A loopback server that notes each request. `/307?target` redirects, and `answer` does the rest. */
async function site(answer = (response) => response.end('hello')) {
  const seen = [];
  const server = createServer(async (request, response) => {
    const { method, headers, socket } = request;
    seen.push({ method, headers, socket, body: await text(request) });
    const [, status, location] = /^\/(3\d\d)\?(.*)/.exec(request.url) ?? [];
    if (status) response.writeHead(Number(status), { location }).end();
    else answer(response);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const { port } = server.address();
  return { port, grant: `127.0.0.1:${port}`, url: `http://127.0.0.1:${port}/`, seen };
}

test('a plugin reaches what is granted, and nothing else, by redirect or not', async () => {
  const [a, b] = [await site((response) => response.writeHead(404, { 'x-n': ['1', '2'] }).end('no')), await site()];
  const { client, records } = await throughPlugin('Http', guardedServices.http({ network: [a.grant] }));
  const response = await client.request({ url: `${a.url}307?/end`, method: 'put', body, headers: [header('X-Key')] });
  expect(response).toMatchObject({ status: 404, url: `${a.url}end`, body: Buffer.from('no') });
  expect(response.headers.filter(({ key }) => key === 'x-n')).toEqual([header('x-n', '1'), header('x-n', '2')]);
  expect(a.seen[1]).toMatchObject({ method: 'PUT', body: 'sent', headers: { 'x-key': 'x', host: a.grant } });
  const message = expect.stringContaining(`grant network: ["${b.grant}"]`);
  for (const url of [b.url, `${a.url}302?${b.url}`]) {
    expect(await failure(client.request({ url }))).toMatchObject({ code: 'PERMISSION_DENIED', message });
  }
  expect(records.filter(({ level }) => level === 'warn').map(({ msg }) => msg)).toEqual([message, message]);
  expect(b.seen).toEqual([]);
});

test('credentials stay with their origin, and a 303 drops the body', async () => {
  const [a, b] = [await site(), await site()];
  const headers = ['Authorization', 'Cookie', 'X-Api-Key', 'Accept', 'Content-Type'].map((key) => header(key));
  await granted([a.grant, b.grant]).request({ url: `${a.url}303?${b.url}`, method: 'POST', headers, body });
  expect(b.seen).toMatchObject([{ method: 'GET', body: '' }]);
  expect(Object.keys(b.seen[0].headers).sort()).toEqual(['accept', 'connection', 'host']);
});

test('the body of a GET is a body, not a second request', async () => {
  const { url, grant, seen } = await site();
  await granted([grant]).request({ url, body });
  expect(seen).toMatchObject([{ method: 'GET', body: 'sent' }]);
});

test('what could get round the grant is refused before anything is sent', async () => {
  const { url, grant, seen } = await site();
  const http = granted([grant]);
  const headers = [header('HOST'), header('Transfer-Encoding'), header('a b'), header('a', '\r\nHost: b')];
  for (const input of [
    ...headers.map((each) => ({ url, headers: [each] })),
    ...['CONNECT', 'GET / HTTP/1.1'].map((method) => ({ url, method })),
    ...['', `ftp://${grant}/`, `http://me:word@${grant}/`, 'http://*.test/'].map((each) => ({ url: each })),
  ]) {
    expect((await failure(http.request(input))).code).toBe('INVALID_ARGUMENT');
  }
  expect((await failure(http.request({ url, headers: Array(101).fill(header('a')) }))).code).toBe('TOO_LARGE');
  expect(seen).toEqual([]);
  expect((await failure(http.request({ url: `${url}302?ftp://${grant}/` }))).message).toContain('not an http');
});

test('a name is looked up once, only if granted, and its loopback address needs a grant too', async () => {
  const { port, grant, seen } = await site();
  const [name, lookup] = [`api.test:${port}`, vi.fn(loopback)];
  const request = (network, host = name) => granted(network, { lookup }).request({ url: `http://${host}/` });
  expect((await failure(request(undefined))).message).toContain(`network: ["${name}"]`);
  expect(lookup).not.toHaveBeenCalled();
  expect((await failure(request([name]))).message).toContain(`network: ["${grant}"]`);
  await request([name, grant]);
  await request([`localhost:${port}`], `localhost:${port}`);
  expect(seen.map(({ headers }) => headers.host)).toEqual([name, `localhost:${port}`]);
  expect(lookup).toHaveBeenCalledTimes(3);
});

test('a compressed body is not unpacked', async () => {
  const packed = gzipSync(Buffer.alloc(2 ** 20));
  const { url, grant } = await site((response) => response.setHeader('content-encoding', 'gzip').end(packed));
  expect((await granted([grant]).request({ url })).body).toEqual(packed);
});

test.each([
  ['redirects for ever', 'UNAVAILABLE', (response) => response.writeHead(302, { location: '/' }).end()],
  ['sends too much', 'TOO_LARGE', (response) => response.write(Buffer.alloc(2 ** 24 + 1))],
  ['breaks off', 'UNAVAILABLE', (response) => response.write('a', () => response.destroy())],
  ['upgrades', 'UNAVAILABLE', (response) => response.writeHead(101, { connection: 'upgrade', upgrade: 'x' }).end()],
  ['never answers', 'DEADLINE_EXCEEDED', () => {}],
  ['never finishes', 'DEADLINE_EXCEEDED', (response) => response.write('a')],
])('a server that %s is %s, and is hung up on', async (_, code, answer) => {
  const { url, grant, seen } = await site(answer);
  const http = granted([grant], code === 'DEADLINE_EXCEEDED' ? { timeoutMs: 200 } : {});
  expect((await failure(http.request({ url }))).code).toBe(code);
  await until(() => seen.every(({ socket }) => socket.destroyed));
});

test('cancelled calls end at once, and cannot pile up lookups', async () => {
  const { port, grant, seen } = await site();
  const [answer, controller] = [deferred(), new AbortController()];
  const lookup = vi.fn(() => answer.promise);
  const http = granted([`api.test:${port}`, grant], { lookup });
  const input = { url: `http://api.test:${port}/` };
  const calls = Array.from({ length: 20 }, () => failure(http.request(input, controller.signal)));
  await until(() => lookup.mock.calls.length > 0);
  controller.abort();
  await Promise.all(calls);
  const last = http.request(input);
  expect(lookup).toHaveBeenCalledTimes(8);
  answer.resolve(loopback());
  await last;
  expect(seen).toHaveLength(1);
});

test("the limit on a body holds for a request's too", async () => {
  const { url, grant, seen } = await site();
  const error = await failure(granted([grant]).request({ url, method: 'POST', body: Buffer.alloc(2 ** 24 + 1) }));
  expect([error.code, seen]).toEqual(['TOO_LARGE', []]);
});
