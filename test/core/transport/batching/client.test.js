import { expect, test } from 'vitest';
import { wire } from '#core';
import { fromFixture, launched } from '../../../support/hosting.js';
import { failure } from '../../../support/waiting.js';

const replying = (bytes) => ({
  ...fromFixture('foreign.js', 'claims-pipeline'),
  env: { FOREIGN_PIPELINE_REPLY: bytes.toString('hex') },
});

test('small calls are batched by default, and large ones and pipeline: false do not', async () => {
  const options = replying(
    wire.OpenResponse.encode({ frames: [{ id: 1, body: wire.ExecuteResponse.encode({ output: 'piped' }) }] }),
  );
  const client = (await launched(options)).dispense();
  expect(await client.execute('x'.repeat(40_000))).toHaveLength(40_000);
  expect(await client.execute('small')).toBe('piped');
  expect(await (await launched({ ...options, pipeline: false })).dispense().execute('small')).toBe('small');
});

test('a plugin that claims batching and lacks it is called in the ordinary way', async () => {
  const client = (await launched(fromFixture('foreign.js', 'claims-pipeline'))).dispense();
  expect(await Promise.all(['a', 'b'].map((input) => client.execute(input)))).toEqual(['a', 'b']);
});

test.each(['ff', '0a7f01', '0a020b00', '0a0508011201ff'])(
  'the malformed reply %s fails the call, and not the host',
  async (hex) => {
    const plugin = await launched(replying(Buffer.from(hex, 'hex')));
    expect((await failure(plugin.dispense().execute('a'))).code).toBe('INVALID_RESULT');
    await plugin.ping();
  },
);

test('after a malformed frame, calls go on without batching', async () => {
  const client = (await launched(replying(Buffer.of(0xff)))).dispense();
  await failure(client.execute('a'));
  expect(await client.execute('b')).toBe('b');
});

test('a reply whose parts pass the limit is cut off', async () => {
  const frames = Array(3).fill({ id: 1, body: Buffer.alloc(500), more: true });
  const plugin = await launched({ ...replying(wire.OpenResponse.encode({ frames })), maxMessageBytes: 1000 });
  expect((await failure(plugin.dispense().execute('a'))).code).toBe('TOO_LARGE');
});

test('a reply with more headers than an ordinary call could have fails', async () => {
  const metadata = { headers: Array(3000).fill({ key: 'a', value: '' }) };
  const plugin = await launched(replying(wire.OpenResponse.encode({ frames: [{ id: 1, metadata }] })));
  expect((await failure(plugin.dispense().execute('a'))).code).toBe('TOO_LARGE');
});

test('an error with more grpcDetails than an ordinary call could have loses them', async () => {
  const frames = [{ id: 1, failure: { status: 5, grpcDetails: Array(6000).fill({}) } }];
  const error = await failure((await launched(replying(wire.OpenResponse.encode({ frames })))).dispense().execute('a'));
  expect([error.code, error.grpcDetails]).toEqual(['NOT_FOUND', undefined]);
});
