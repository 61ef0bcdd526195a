import { join } from 'node:path';
import { implement } from '@outrigger/sdk';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { Dispatcher, Http2Connection, listenAt, Quota, wire } from '#core';
import { GrpcServer } from '../../../../sdk/dist/core/transport/server/grpc-server.js';
import { Lab } from '../../../fixtures/contracts.js';
import { labHandlers } from '../../../fixtures/lab-handlers.js';
import { folder } from '../../../support/files.js';
import { until } from '../../../support/waiting.js';

/** The server that a host runs for its services, and a way to speak frames to it. */
async function serving(handlers = {}, options = {}) {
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

const call = (id, method, value) => ({
  id,
  path: `/test.Lab/${method}`,
  body: wire.Value.encode({ json: JSON.stringify(value) }),
});

test('any bytes end one stream at worst', async () => {
  const open = await serving();
  await fc.assert(
    fc.asyncProperty(fc.uint8Array(), async (bytes) => {
      const { stream, ended } = open();
      stream.write(Buffer.from(bytes));
      stream.end();
      expect([undefined, 3]).toContain((await ended)?.status);
    }),
  );
  const { send, replies } = open();
  send(call(1, 'Echo', 'still here'));
  expect(wire.Value.decode((await until(() => replies[0])).body).json).toBe('"still here"');
});

test('an unknown method, a stream and a bad body each fail alone, and an id used twice ends the stream', async () => {
  const { send, replies, ended } = (await serving())();
  send(call(1, 'Nope', 1), call(2, 'Count', 1), { ...call(3, 'Echo'), body: Buffer.of(0xff) }, { id: 9, cancel: true });
  await until(() => replies.length === 3);
  expect(replies.map(({ id, failure }) => [id, failure.status])).toEqual([
    [1, 12],
    [2, 12],
    [3, 3],
  ]);
  send(call(4, 'Hold', 'a'), call(4, 'Hold', 'b'));
  expect((await ended).message).toContain('the id 4 is in use');
});

test('a caller that does not read its replies stops being served, until it reads again', async () => {
  let served = 0;
  const reply = Buffer.alloc(500_000);
  const bytes = () => {
    served++;
    return reply;
  };
  const open = await serving({ bytes });
  const [{ stream, send, replies }, other] = [open(), open()];
  stream.pause();
  for (let id = 1; id <= 300; id++) send(call(id, 'Bytes', 0));
  await until(() => served > 130);
  for (let id = 1; id <= 20; id++) {
    other.send(call(id, 'Echo', 0));
    await until(() => other.replies.length === id);
  }
  expect(served).toBeLessThan(145);
  stream.resume();
  await until(() => replies.filter(({ more }) => !more).length === 300);
});

test('calls beyond the limit on open ones are refused', async () => {
  const { send, replies } = (await serving({}, { quota: new Quota({ limits: { maxOpenCalls: 2 } }) }))();
  send(call(1, 'Hold', 'a'), call(2, 'Hold', 'b'), call(3, 'Hold', 'c'));
  expect(await until(() => replies[0])).toMatchObject({ id: 3, failure: { code: 'OVERLOADED' } });
});

test('a long batch is served in order and to its end, though the caller ends the stream behind it', async () => {
  const { stream, send, replies, ended } = (await serving())();
  const ids = Array.from({ length: 200 }, (_, index) => index + 1);
  send(call(999, 'Hold', 'a'), ...ids.map((id) => call(id, 'Echo', id)), { id: 999, cancel: true });
  stream.end();
  expect(await ended).toBeUndefined();
  expect(replies.map(({ id }) => id)).toEqual(ids);
});
