import { once } from 'node:events';
import { createServer } from 'node:http2';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Caller, Connection, createPluginClient } from '#core';
import { folder } from '../../../support/files.js';

const HEADERS = { ':status': 200, 'content-type': 'application/grpc' };
export const REPLY = Buffer.of(0, 0, 0, 0, 4, 0x0a, 2, 0x6f, 0x6b);

/** A client of an HTTP/2 server that answers each stream as it is told. */
export async function clientOf(answer) {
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

export const replying = (body) => (stream) => {
  stream.respond(HEADERS, { waitForTrailers: true });
  stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': 0 })).end(body);
};
