import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Quota, wire } from '#core';
import { until } from '../../../support/waiting.js';
import { call, serving } from './server.support.js';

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
