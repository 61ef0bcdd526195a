import { once } from 'node:events';
import { createServer } from 'node:http2';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Caller, Connection, createClient, createPluginClient, noop } from '#core';
import { Lab } from '../../../fixtures/contracts.js';
import { folder } from '../../../support/files.js';

export const HEADERS = { ':status': 200, 'content-type': 'application/grpc' };
export const REPLY = Buffer.of(0, 0, 0, 0, 4, 0x0a, 2, 0x6f, 0x6b);

/** Options of `clientOf` for each of the two clients. */
export const CLIENTS = [
  ['our client', {}],
  ['grpc-js', { grpcOptions: {} }],
];

/**
 * A client of an HTTP/2 server that answers each stream as it is told. It has `execute` and the methods of Lab.
 * `settings` are the server's, and the other options are the connection's.
 */
export async function clientOf(answer, { settings, tcp, batching, ...given } = {}) {
  const server = createServer({ settings, maxSessionMemory: 1000 }).on('sessionError', noop);
  server.on('stream', (stream, headers) => answer(stream.on('error', noop).resume(), headers));
  await once(server.listen(tcp ? { host: '127.0.0.1', port: 0 } : join(folder(), 's')), 'listening');
  const address = tcp ? `127.0.0.1:${server.address().port}` : server.address();
  const options = { maxMessageBytes: 2 ** 20, ...given };
  const transport = new Connection({ network: tcp ? 'tcp' : 'unix', address }, options);
  if (batching) transport.useBatching();
  onTestFinished(() => {
    transport.close();
    server.close();
  });
  const peer = { plugin: 'odd', isHost: false };
  const { invoke } = new Caller({ ...options, transport, peer });
  return { ...createPluginClient(invoke, peer), ...createClient(Lab, invoke, peer), address };
}

export const replying =
  (body, { headers, trailers = { 'grpc-status': 0 } } = {}) =>
  (stream) => {
    stream.respond({ ...HEADERS, ...headers }, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers(trailers)).end(body);
  };
