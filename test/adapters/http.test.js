import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { Text } from '../fixtures/contracts.js';
import { folder } from '../support/files.js';
import { eventsOf, hosted } from '../support/hosting.js';
import { failure, until } from '../support/waiting.js';

async function service() {
  const state = { healthy: true, requests: [], abandoned: 0 };
  const server = createServer(async (request, response) => {
    if (request.method === 'GET')
      return response.writeHead(state.healthy && request.url === '/api/health' ? 200 : 503).end();
    const input = JSON.parse(await text(request));
    state.requests.push({ url: request.url, ...request.headers });
    if (input === 'hang') response.on('close', () => state.abandoned++);
    else if (input === 'flood') response.end(Buffer.alloc(2 ** 20));
    else if (/^\d+$/.test(input)) response.writeHead(Number(input), { location: '/elsewhere' }).end('as asked');
    else response.end(JSON.stringify(`${input}!`));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(state, { url: `http://127.0.0.1:${server.address().port}/api/` });
}

test('a service is found by its manifest, and gets each call as a post with its metadata', async () => {
  const web = await service();
  const manifest = `url: ${web.url}\nprovides: [test.Text, outrigger.v1.Plugin]\nheaders: { Authorization: Bearer a }`;
  const host = await hosted({ dirs: [folder({ 'web/plugin.yaml': manifest })] });
  expect(host.describe('web')).toMatchObject({ protocol: 'http', state: 'running' });
  expect(await host.get('web').execute('é')).toBe('é!');
  expect(await host.chain(Text).edit('a', { metadata: { user: 'ada', authorization: 'forged' } })).toBe('a!');
  expect(web.requests[1]).toMatchObject({
    url: '/api/edit',
    user: 'ada',
    authorization: 'Bearer a',
    'content-type': 'application/json',
  });
});

test('its statuses are error codes, a redirect is not followed, and a cancelled call is dropped', async () => {
  const web = await service();
  const client = await (await hosted()).load({ url: web.url, name: 'web', maxMessageBytes: 1000 });
  for (const [input, code] of Object.entries({
    400: 'INVALID_ARGUMENT',
    403: 'PERMISSION_DENIED',
    500: 'HANDLER_FAILED',
    307: 'HANDLER_FAILED',
    flood: 'TOO_LARGE',
  })) {
    expect((await failure(client.execute(input))).code).toBe(code);
  }
  expect(web.requests).toHaveLength(5);
  const controller = new AbortController();
  const failing = failure(client.execute('hang', { signal: controller.signal }));
  await until(() => web.requests.length === 6);
  controller.abort();
  expect((await failing).code).toBe('CANCELLED');
  await until(() => web.abandoned === 1);
});

test('while its health URL fails it is not loaded, or its calls wait', async () => {
  const web = await service();
  const host = await hosted({ health: { intervalMs: 20, timeoutMs: 500 } });
  const error = await failure(host.load({ url: web.url, healthUrl: `${web.url}wrong`, startTimeoutMs: 1500 }));
  expect(error).toMatchObject({
    code: 'START_TIMEOUT',
    message: expect.stringContaining('health URL answers with status 503'),
  });
  const client = await host.load({ url: web.url, name: 'web' });
  const events = eventsOf(host);
  web.healthy = false;
  expect((await events.nth('crashed')).error.message).toContain('was abandoned because it failed its health check');
  const waiting = client.execute('a');
  web.healthy = true;
  expect(await waiting).toBe('a!');
});
