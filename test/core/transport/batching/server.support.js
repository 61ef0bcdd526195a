import { join } from 'node:path';
import { implement } from '@outrigger/sdk';
import { onTestFinished } from 'vitest';
import { Dispatcher, Http2Connection, listenAt, wire } from '#core';
import { GrpcServer } from '../../../../sdk/dist/core/transport/server/grpc-server.js';
import { Lab } from '../../../fixtures/contracts.js';
import { labHandlers } from '../../../fixtures/lab-handlers.js';
import { folder } from '../../../support/files.js';

/** The server that a host runs for its services, and a way to speak frames to it. */
export async function serving(handlers = {}, options = {}) {
  const implementation = implement(Lab, { ...labHandlers(), ...handlers });
  const dispatcher = new Dispatcher({ context: {}, middleware: [], maxMessageBytes: 2 ** 20, ...options }, [
    implementation,
  ]);
  const server = new GrpcServer(await listenAt({ network: 'unix', address: join(folder(), 's') }), dispatcher, {});
  const connection = new Http2Connection(server.address);
  onTestFinished(() => {
    connection.close();
    server.close();
  });
  return () => {
    const replies = [];
    let end;
    const ended = new Promise((resolve) => {
      end = resolve;
    });
    const message = (bytes) => replies.push(...wire.OpenResponse.decode(bytes).frames);
    const stream = connection.open('/outrigger.v1.Pipeline/Open', { message, end });
    return { stream, replies, ended, send: (...frames) => stream.write(wire.OpenRequest.encode({ frames })) };
  };
}

export const call = (id, method, value) => ({
  id,
  path: `/test.Lab/${method}`,
  body: wire.Value.encode({ json: JSON.stringify(value) }),
});
