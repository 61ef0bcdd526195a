import http2 from 'node:http2';
import { connect } from 'node:net';
import { join } from 'node:path';
import { implement } from '@outrigger/sdk';
import { onTestFinished } from 'vitest';
import { afterHttp2Callback, Dispatcher, listenAt, noop, Quota } from '#core';
import { GrpcServer } from '../../../../sdk/dist/core/transport/server/grpc-server.js';
import { Lab } from '../../../fixtures/contracts.js';
import { labHandlers } from '../../../fixtures/lab-handlers.js';
import { folder } from '../../../support/files.js';

export const SERVERS = [
  ["a plugin's server", () => undefined],
  ["a host's server", () => new Quota({})],
];

/** Serves Lab. `open` opens a stream by hand, whose `trailers` resolves with the headers that hold the status. */
export async function servingLab(handlers, options) {
  const dispatcher = new Dispatcher({ context: {}, middleware: [], maxMessageBytes: 2 ** 20, ...options }, [
    implement(Lab, { ...labHandlers(), ...handlers }),
  ]);
  const address = join(folder(), 's');
  const server = new GrpcServer(await listenAt({ network: 'unix', address }), dispatcher, {});
  const session = http2.connect('http://localhost', {
    createConnection: () => connect(address),
    maxSessionMemory: 1000,
  });
  session.on('error', noop);
  const destroy = () => afterHttp2Callback(() => session.destroy());
  onTestFinished(() => {
    destroy();
    server.close();
  });
  const open = (method, headers) => {
    const head = { ':method': 'POST', ':path': `/test.Lab/${method}`, 'content-type': 'application/grpc', ...headers };
    const stream = session.request(head).on('error', noop);
    const trailers = new Promise((resolve) => {
      const onHeaders = (all) => all['grpc-status'] && resolve(all);
      stream.on('response', onHeaders).on('trailers', onHeaders);
    });
    const status = trailers.then((all) => `${all['grpc-status']} ${decodeURI(all['grpc-message'])}`);
    return Object.assign(stream, { trailers, status });
  };
  return { open, destroy };
}
