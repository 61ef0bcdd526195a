import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeValue, Quota } from '#core';
import { MessageReader } from '../../../../sdk/dist/core/transport/http2/message-reader.js';
import { framed } from '../../../support/frames.js';
import { collect, failure, until } from '../../../support/waiting.js';
import { CLIENTS, clientOf, replying } from './call.support.js';

const MIB = 2 ** 20;
const gzipped = (value) => framed(gzipSync(encodeValue(value)), 1);
const encodedAs = (encoding, body) => replying(body, { headers: { 'grpc-encoding': encoding } });

test.each([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
])('a reply in %s is asked for, and read', async (encoding, compress) => {
  const client = await clientOf((stream, headers) => {
    const accepted = headers['grpc-accept-encoding'].split(',');
    encodedAs(encoding, framed(compress(encodeValue(accepted)), 1))(stream);
  });
  expect(await client.echo()).toContain(encoding);
});

test('compressed and plain messages keep their order, wherever the chunks end and the receiver pauses', async () => {
  const item = fc.record({ size: fc.constantFrom(0, 10, 300_000), compressed: fc.boolean(), pauses: fc.boolean() });
  const cuts = fc.infiniteStream(fc.constantFrom(3, 200, 65_536));
  const property = fc.asyncProperty(fc.array(item, { maxLength: 6 }), cuts, async (items, sizes) => {
    const messages = items.map(({ size }, index) => Buffer.alloc(size, index));
    const frames = messages.map((bytes, index) =>
      items[index].compressed ? framed(gzipSync(bytes), 1) : framed(bytes),
    );
    const chunks = [];
    for (let rest = Buffer.concat(frames); rest.length > 0; rest = rest.subarray(chunks.at(-1).length)) {
      chunks.push(rest.subarray(0, sizes.next().value));
    }
    const [stream, quota, received] = [Readable.from(chunks), new Quota({}), []];
    await new Promise((resolve, fail) => {
      const message = (bytes) => {
        if (!items[received.push(bytes) - 1].pauses) return;
        reader.pause();
        setImmediate(() => reader.resume());
      };
      const reader = new MessageReader(stream, { message, fail }, { maxBytes: MIB, quota });
      reader.encoding = 'gzip';
      stream.on('end', () => reader.afterLastMessage(() => reader.checkComplete() && resolve(reader.close())));
    });
    expect(received.map((bytes, index) => bytes.equals(messages[index]))).toEqual(items.map(() => true));
    expect(quota.buffered.used).toBe(0);
  });
  await fc.assert(property, { numRuns: 60 });
});

test.each([
  ['an unknown encoding', encodedAs('snappy', gzipped(1)), 'Use gzip or deflate'],
  ['no encoding', replying(gzipped(1)), 'names no compression'],
  ['the encoding identity', encodedAs('identity', gzipped(1)), 'names no compression'],
  ['damaged data', encodedAs('gzip', framed(gzipSync('some text').subarray(0, -6), 1)), 'unexpected end'],
])('a compressed reply with %s fails with the status INTERNAL', async (_what, answer, text) => {
  const error = await failure((await clientOf(answer)).echo());
  expect(error).toMatchObject({ code: 'INVALID_RESULT', grpcStatus: 13, message: expect.stringContaining(text) });
});

test('a reply that inflates past the size limit fails, and frees its memory', async () => {
  const quota = new Quota({});
  const client = await clientOf(encodedAs('gzip', gzipped('x'.repeat(5 * MIB))), { quota, maxMessageBytes: 4 * MIB });
  expect(await failure(client.echo())).toMatchObject({ code: 'TOO_LARGE', grpcStatus: 8 });
  expect(quota.buffered.used).toBe(0);
});

test('a stream of bombs is inflated only as fast as it is read, and counts against the quota', async () => {
  const quota = new Quota({});
  const body = Buffer.concat(Array(12).fill(gzipped('x'.repeat(2 * MIB))));
  const items = (await clientOf(encodedAs('gzip', body), { quota, maxMessageBytes: 4 * MIB })).count({ to: 1 });
  await items.next();
  // The size of one message, which no reservation for inflating has.
  const waiting = encodeValue('x'.repeat(2 * MIB)).length;
  await until(() => quota.inflated.used === waiting);
  expect(await collect(items)).toHaveLength(11);
  expect(quota.buffered.used).toBe(0);
});

test('a large reply is not inflated until the quota has room, and a small one is', async () => {
  const quota = new Quota({ limits: { maxBufferedBytes: 16 * MIB } });
  const sizes = [MIB, 10];
  const answer = (stream) => encodedAs('gzip', gzipped('x'.repeat(sizes.shift())))(stream);
  const client = await clientOf(answer, { quota, maxMessageBytes: 4 * MIB });
  const taken = quota.inflated.allocate(4 * MIB);
  const large = client.echo();
  expect(await Promise.race([large, client.echo()])).toHaveLength(10);
  taken.release();
  expect(await large).toHaveLength(MIB);
});

test('many large replies at once wait for each other, and stay within the quota', async () => {
  const quota = new Quota({ limits: { maxBufferedBytes: 12 * MIB } });
  const body = gzipped(randomBytes(MIB));
  const client = await clientOf(encodedAs('gzip', body), { quota, maxMessageBytes: 2 * MIB });
  let most = 0;
  const call = async () => {
    const { length } = await client.echo();
    most = Math.max(most, quota.buffered.used);
    return length;
  };
  expect(await Promise.all(Array.from({ length: 30 }, call))).toEqual(Array(30).fill(MIB));
  expect(most).toBeLessThan(12 * MIB);
});

test.each(CLIENTS)('%s fails a call whose reply has no known compression, or is damaged', async (_name, options) => {
  for (const encoding of [undefined, 'identity', 'zstd', 'gzip']) {
    const client = await clientOf(encodedAs(encoding, framed(Buffer.from('not gzip'), 1)), options);
    expect(await failure(client.echo()), encoding).toMatchObject({ code: 'INVALID_RESULT', grpcStatus: 13 });
  }
});

test("a server's own error about decompression is kept", async () => {
  const trailers = { 'grpc-status': 5, 'grpc-message': 'Failed to decompress upload.zip' };
  const client = await clientOf(replying(undefined, { trailers }), { grpcOptions: {} });
  expect((await failure(client.echo())).code).toBe('NOT_FOUND');
});
