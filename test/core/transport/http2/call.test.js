import { once } from 'node:events';
import { createServer } from 'node:http2';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Caller, Connection, createPluginClient } from '#core';
import { folder } from '../../../support/files.js';
import { fromFixture, launched } from '../../../support/hosting.js';
import { failure } from '../../../support/waiting.js';

const HEADERS = { ':status': 200, 'content-type': 'application/grpc' };
const REPLY = Buffer.of(0, 0, 0, 0, 4, 0x0a, 2, 0x6f, 0x6b);

/** A client of an HTTP/2 server that answers each stream as it is told. */
async function clientOf(answer) {
  const address = join(folder(), 's');
  const server = createServer().on('stream', (stream) => answer(stream.on('error', () => {}).resume()));
  await once(server.listen(address), 'listening');
  const transport = new Connection({ network: 'unix', address }, { maxMessageBytes: 1000 });
  onTestFinished(() => {
    transport.close();
    server.close();
  });
  const peer = { plugin: 'odd', isHost: false };
  return createPluginClient(new Caller({ transport, peer, maxMessageBytes: 1000 }).invoke, peer);
}

const replying = (body) => (stream) => {
  stream.respond(HEADERS, { waitForTrailers: true });
  stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': 0 })).end(body);
};
const withPage = (status) => (stream) => {
  stream.respond({ ':status': status });
  stream.end('<html>');
};

test('thousands of calls in a row reset no stream, which would cost the connection', async () => {
  const sessions = new Set();
  const client = await clientOf((stream) => {
    sessions.add(stream.session);
    replying(REPLY)(stream);
  });
  for (let n = 0; n < 2500; n++) expect(await client.execute('')).toBe('ok');
  expect(sessions.size).toBe(1);
});

test.each([
  ['no result', replying(), 'INVALID_RESULT', 'without a result'],
  ['two results', replying(Buffer.concat([REPLY, REPLY])), 'INVALID_RESULT', 'more than one result'],
  ['half a result', replying(REPLY.subarray(0, 7)), 'INVALID_RESULT', 'without a result'],
  ['a web page that is missing', withPage(404), 'UNIMPLEMENTED', 'HTTP status 404'],
  ['a web page that is broken', withPage(500), 'HANDLER_FAILED', 'HTTP status 500'],
  ['a reset', (stream) => stream.close(2), 'UNAVAILABLE', 'the connection was lost'],
])('an answer that is %s fails the call', async (_what, answer, code, text) => {
  const error = await failure((await clientOf(answer)).execute(''));
  expect(error.code).toBe(code);
  expect(error.message).toContain(text);
});

test('options for grpc-js apply to unary calls outside the pipeline', async () => {
  const grpcOptions = { 'grpc.max_send_message_length': 100 };
  const plugin = await launched({ ...fromFixture('foreign.js'), grpcOptions });
  expect(await plugin.dispense().execute('short')).toBe('short');
  expect((await failure(plugin.dispense().execute('x'.repeat(200)))).code).toBe('TOO_LARGE');
});
