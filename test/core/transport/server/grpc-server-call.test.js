import { once } from 'node:events';
import http2 from 'node:http2';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { implement } from '@outrigger/sdk';
import { expect, onTestFinished, test } from 'vitest';
import { Dispatcher, listenAt, noop } from '#core';
import { GrpcServer } from '../../../../sdk/dist/core/transport/server/grpc-server.js';
import { Lab } from '../../../fixtures/contracts.js';
import { labHandlers } from '../../../fixtures/lab-handlers.js';
import { folder } from '../../../support/files.js';
import { until } from '../../../support/waiting.js';

const ONE_NUMBER = Buffer.from('00000000030a0131', 'hex');
const RESET_STREAM_1 = Buffer.from('00000403000000000100000008', 'hex');

test.each([
  ['a lost connection', (wire) => wire.destroy()],
  ['a bare reset, as Go sends', (wire) => wire.write(RESET_STREAM_1)],
])('%s is an error in the inputs, and not their end', async (_how, breakOff) => {
  const seen = [];
  async function sum(numbers) {
    try {
      for await (const number of numbers) seen.push(number);
      seen.push('end');
    } catch (error) {
      seen.push(error.code);
    }
    return 0;
  }
  const dir = folder();
  const options = { context: {}, middleware: [], maxMessageBytes: 1000 };
  const dispatcher = new Dispatcher(options, [implement(Lab, { ...labHandlers(), sum })]);
  const server = new GrpcServer(await listenAt({ network: 'unix', address: join(dir, 's') }), dispatcher, {});
  // Node's client cannot be made to do either, so it talks through a relay that can.
  const wire = connect(join(dir, 's')).on('error', noop);
  const relay = createServer((socket) => socket.on('error', noop).pipe(wire).pipe(socket)).listen(join(dir, 'r'));
  await once(relay, 'listening');
  const session = http2
    .connect('http://localhost', { createConnection: () => connect(join(dir, 'r')) })
    .on('error', noop);
  onTestFinished(() => {
    session.destroy();
    relay.close();
    server.close();
  });
  const headers = { ':method': 'POST', ':path': '/test.Lab/Sum', 'content-type': 'application/grpc' };
  session.request(headers).on('error', noop).write(ONE_NUMBER);
  await until(() => seen.length === 1);
  breakOff(wire);
  await until(() => seen.length === 2);
  expect(seen).toEqual([1, 'CANCELLED']);
});
