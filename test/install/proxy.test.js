import { once } from 'node:events';
import { inspect } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { installInto } from '../../dist/install/change.js';
import { download } from '../../dist/install/download.js';
import { proxyFor } from '../../dist/install/proxy.js';
import { sha256Of } from '../../dist/integrity/checksum.js';
import { createIdentity } from '../../sdk/dist/core/index.js';
import { answering, folder } from '../support/files.js';
import { outrigger } from '../support/processes.js';
import { collect, failure } from '../support/waiting.js';
import { identityOf, listening, onlyProxies, proxying } from './proxy.support.js';
import { file, lockOf, named, refused } from './support.js';

const SCRIPT = answering('P');
const sha256 = sha256Of(SCRIPT);
const serveScript = (_request, response) => response.end(SCRIPT);

function useProxies(variables) {
  for (const [name, value] of Object.entries(onlyProxies(variables))) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

/** Node reads NODE_EXTRA_CA_CERTS only at its start, so the install runs in a process of its own. */
function installTrusting(identities, url, variables = {}) {
  const NODE_EXTRA_CA_CERTS = file('ca.pem', identities.map(({ cert }) => cert).join('\n'));
  const env = { ...process.env, ...onlyProxies(variables), NODE_EXTRA_CA_CERTS, OUTRIGGER_LOG: 'trace' };
  return outrigger(['install', url, '--dir', folder(), '--sha256', sha256, '--header', 'X-Key: secret'], { env }).done;
}

test.each([
  ['http://a.test', { http_proxy: 'p:1', HTTP_PROXY: 'p:2', https_proxy: 'p:3', all_proxy: 'p:4' }, 'http://p:1'],
  ['http://a.test', { http_proxy: '', HTTP_PROXY: 'p:2' }, 'http://p:2'],
  ['http://a.test', { HTTP_PROXY: 'p:2', REQUEST_METHOD: 'GET' }, undefined],
  ['http://a.test', { https_proxy: 'p:1' }, undefined],
  ['https://a.test', { http_proxy: 'p:1' }, undefined],
  ['https://a.test', { https_proxy: 'p:1', HTTPS_PROXY: 'p:2' }, 'http://p:1'],
  ['https://a.test', { HTTPS_PROXY: 'p:2', all_proxy: 'p:3' }, 'http://p:2'],
  ['https://a.test', { ALL_PROXY: 'me:123@p' }, 'http://p:1080'],
  ['https://a.test', { all_proxy: 'http://p:80/' }, 'http://p'],
  ['https://a.test', { all_proxy: 'HTTPS://p' }, 'https://p'],
  ['https://a.test', { all_proxy: 'p:1', NO_PROXY: 'a.test' }, undefined],
  ['https://a.test', { all_proxy: 'p:1', no_proxy: 'b.test', NO_PROXY: 'a.test' }, 'http://p:1'],
  ['https://a.test', { all_proxy: 'socks5://p', no_proxy: 'a.test' }, undefined],
])('%s with %j goes through %s', (url, env, origin) => {
  expect(proxyFor(new URL(url), env)?.url.origin).toBe(origin);
});

test.each([
  ['a.test', '*', true],
  ['a.test:81', 'b.test, A.TEST', true],
  ['x.a.test.', 'a.test', true],
  ['a.test', '.a.test.', true],
  ['xa.test', 'a.test', false],
  ['a.test', ',.,', false],
  ['a.test', '*.test,*', false],
  ['192.0.2.7', '192.0.2.0/24', true],
  ['192.0.2.7', '192.0.2.7', true],
  ['192.0.2.7', '2.7,192.0.2.8,192.0.2.0/99,192.0.3.0/24', false],
  ['[2001:db8::1]', '2001:db8::/32', true],
  ['[2001:db8::1]', '2001:db8::2', false],
  ...['localhost', 'a.localhost', '127.8.0.1', '[::1]', '[::ffff:127.0.0.1]'].map((host) => [host, '', true]),
  ['localhost.test', '', false],
])('%s with no_proxy=%s is reached directly: %s', (host, list, isDirect) => {
  expect(proxyFor(new URL(`http://${host}`), { all_proxy: 'p', no_proxy: list }) === undefined).toBe(isDirect);
});

test.each([
  ['names a SOCKS proxy', 'socks5://me:secret@p'],
  ['is not a valid URL', 'http://me:secret@'],
  ['is not a valid URL', 'http://secret:12/secret@p'],
])('a proxy variable that %s is an error (%#)', (words, value) => {
  const read = () => proxyFor(new URL('http://a.test'), { all_proxy: value });
  expect(read).toThrow(`all_proxy ${words}`);
  expect(read).not.toThrow('secret');
});

test('HTTP goes through the proxy, and each redirect chooses its route again', async () => {
  let last;
  const direct = await listening(({ headers }, response) => {
    last = headers;
    response.end(SCRIPT);
  });
  const location = `http://127.0.0.1:${direct.port}/`;
  const first = await listening((_request, response) => response.writeHead(302, { location }).end());
  const proxy = await proxying({ 'plugins.test': first.port });
  useProxies({ http_proxy: `http://me:secret%40%zz@127.0.0.1:${proxy.port}` });
  const dir = folder();
  await installInto('http://a:b@plugins.test/p?k#f', { dir, sha256 }, named('P'));
  const headers = {
    host: 'plugins.test',
    authorization: `Basic ${btoa('a:b')}`,
    'proxy-authorization': `Basic ${btoa('me:secret@%zz')}`,
  };
  expect(proxy.seen).toMatchObject([{ line: 'GET http://plugins.test/p?k', headers }]);
  expect(Object.keys(last).filter((name) => name.endsWith('authorization'))).toEqual([]);
  expect(JSON.stringify(lockOf(dir))).not.toContain('secret');
});

test('HTTPS needs a trusted certificate', async () => {
  const identity = await createIdentity();
  const url = `https://localhost:${(await listening(serveScript, identity)).port}/p.mjs`;
  expect(await installTrusting([identity], url)).toMatchObject({ exitCode: 0 });
  expect(await refused(url, { sha256 })).toMatchObject({ message: expect.stringContaining('self-signed') });
});

test.each(['http', 'https'])('HTTPS is tunnelled through an %s proxy, and no secret crosses over', async (scheme) => {
  const [identity, ofProxy] = [await identityOf('plugins.test'), await createIdentity()];
  const seen = [];
  const { port } = await listening(({ url, headers, socket }, response) => {
    seen.push([url, socket.servername, headers.host, headers['x-key'], headers['proxy-authorization']]);
    response.end(SCRIPT);
  }, identity);
  const proxy = await proxying({ 'plugins.test': port, 'other.test': port }, scheme === 'https' ? ofProxy : undefined);
  const variables = { HTTPS_PROXY: `${scheme}://me:secret@localhost:${proxy.port}` };
  const good = await installTrusting([identity, ofProxy], 'https://plugins.test/p.mjs?secret', variables);
  const wrongName = await installTrusting([identity, ofProxy], 'https://other.test/p.mjs?secret', variables);
  expect(good).toMatchObject({ exitCode: 0 });
  expect(wrongName).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("certificate's altnames") });
  expect(seen).toEqual([['/p.mjs?secret', 'plugins.test', 'plugins.test', 'secret', undefined]]);
  const headers = { 'proxy-authorization': `Basic ${btoa('me:secret')}` };
  expect(proxy.seen[0]).toMatchObject({ line: 'CONNECT plugins.test:443', headers });
  expect(JSON.stringify([good, wrongName, proxy.seen])).not.toContain('secret');
});

/** Makes a server that answers any first bytes with `answer(socket)` the proxy. */
async function useRawProxy(answer) {
  const { server, port } = await listening(({ socket }) => answer(socket));
  server.on('connect', (_request, socket) => answer(socket.resume()));
  useProxies({ all_proxy: `me:secret@127.0.0.1:${port}` });
}

const status = (code) => (socket) => socket.write(`HTTP/1.1 ${code} secret\r\nContent-Length: 0\r\n\r\n`);

test.each([
  ['http', 'PERMISSION_DENIED', 'answered 407', status(407)],
  ['https', 'PERMISSION_DENIED', 'answered 407', status(407)],
  ['http', 'UNAVAILABLE', 'answered 502', status(502)],
  ['https', 'UNAVAILABLE', 'answered 502', status(502)],
  ['http', 'UNAVAILABLE', 'connection was lost', (socket) => socket.destroy()],
  ['https', 'UNAVAILABLE', 'connection was lost', (socket) => socket.destroy()],
  ['https', 'UNAVAILABLE', 'Parse Error', (socket) => socket.write('secret\r\n\r\n')],
  ['https', 'UNAVAILABLE', 'failed', (socket) => socket.end('HTTP/1.1 200 OK\r\n\r\nnot TLS')],
])('a failing proxy is named, without its password: %s, %s, %s', async (scheme, code, words, answer) => {
  await useRawProxy(answer);
  const error = await refused(`${scheme}://me:secret@plugins.test/p?secret`, { sha256, headers: { a: 'secret' } });
  expect(error).toMatchObject({ code, message: expect.stringContaining(words) });
  expect(error.message).toMatch(/the proxy "127.0.0.1:\d+" from all_proxy/);
  expect(inspect(error)).not.toContain('secret');
});

const STALLS = [
  ['before the tunnel', () => {}],
  ['in the tunnel', status(200)],
];

test.each(STALLS)('a proxy that stalls %s is given up', async (_when, answer) => {
  await useRawProxy(answer);
  const chunks = download(new URL('https://plugins.test'), { maxBytes: 9, stallMs: 100, onBytes() {} });
  expect((await failure(collect(chunks))).message).toContain('sent nothing for 100 ms');
});

test.each(STALLS)('an abort %s closes the connection to the proxy', async (when, answer) => {
  const controller = new AbortController();
  let closed;
  await useRawProxy((socket) => {
    closed = once(socket, 'end');
    answer(socket);
    if (when === 'in the tunnel') socket.once('data', () => controller.abort());
    else controller.abort();
  });
  const error = await refused('https://plugins.test/p', { sha256, signal: controller.signal });
  expect(error.code).toBe('CANCELLED');
  await closed;
});
