import { describe, expect, test } from 'vitest';
import { framed, framedValues } from '../../../support/frames.js';
import { fromFixture, launched } from '../../../support/hosting.js';
import { failure } from '../../../support/waiting.js';
import { CLIENTS, clientOf, HEADERS, REPLY, replying } from './call.support.js';

const withPage = (status) => (stream) => {
  stream.respond({ ':status': status, 'content-type': 'text/html' });
  stream.end('<html>');
};
const withTrailers = (trailers) => replying(REPLY, { trailers });
const errorOf = async (answer, options) => failure((await clientOf(answer, options)).execute(''));

describe.each(CLIENTS)('%s', (_client, options) => {
  test.each([
    ['no result', replying(), 'without a result'],
    ['two results', replying(Buffer.concat([REPLY, REPLY])), 'more than one result'],
    ['half a result', replying(REPLY.subarray(0, 7)), ''],
  ])('an answer with %s is an invalid result', async (_what, answer, text) => {
    expect(await errorOf(answer, options)).toMatchObject({
      code: 'INVALID_RESULT',
      message: expect.stringContaining(text),
    });
  });

  test.each(Object.entries({ 400: 13, 401: 16, 403: 7, 404: 12, 429: 14, 500: 2, 502: 14, 503: 14, 504: 14 }))(
    'the HTTP status %s is the gRPC status %i',
    async (httpStatus, grpcStatus) => {
      const message = expect.stringMatching(`HTTP status (code )?${httpStatus}`);
      expect(await errorOf(withPage(httpStatus), options)).toMatchObject({ grpcStatus, message });
    },
  );

  test.each([
    [0, 13],
    [1, 13],
    [2, 13],
    [7, 14],
    [8, 1],
    [11, 8],
    [12, 7],
    [99, 13],
  ])('a reset with the code %i is the gRPC status %i', async (code, grpcStatus) => {
    expect((await errorOf((stream) => stream.close(code), options)).grpcStatus).toBe(grpcStatus);
  });

  test.each([
    ['trailers without a status', withTrailers({ other: 'x' }), 2],
    ['a status that is a word', withTrailers({ 'grpc-status': 'OK' }), 2],
    ['a status that gRPC does not have', withTrailers({ 'grpc-status': 77 }), 77],
    ['an error after the result', withTrailers({ 'grpc-status': 5 }), 5],
    ['no trailers', (stream) => stream.respond(HEADERS) ?? stream.end(REPLY), 13],
    ['only headers', (stream) => stream.respond(HEADERS, { endStream: true }), 2],
    ['an HTTP error with a status', replying('', { headers: { ':status': 503 }, trailers: { 'grpc-status': 5 } }), 5],
    ['a message over the limit', replying(framed(Buffer.alloc(2 ** 20 + 1))), 8],
  ])('%s ends the call with the status that gRPC specifies', async (_what, answer, grpcStatus) => {
    expect((await errorOf(answer, options)).grpcStatus).toBe(grpcStatus);
  });

  test.each([
    ['a%0D%0Ab %E2%98%BA+%2525', 'a\r\nb ☺+%25'],
    ['100% of %zz', '100% of %zz'],
    ['cut %E2%98', expect.stringMatching(/^cut ./)],
  ])('the status text %s is decoded as far as it can be', async (sent, text) => {
    const error = await errorOf(withTrailers({ 'grpc-status': 2, 'grpc-message': sent }), options);
    expect(error.cause.message).toEqual(text);
  });

  test('the authority is the address, or localhost for a Unix socket', async () => {
    const seen = [];
    const answer = (stream, headers) => seen.push(headers[':authority']) && replying(REPLY)(stream);
    const overTcp = await clientOf(answer, { ...options, tcp: true });
    await overTcp.execute('');
    await (await clientOf(answer, options)).execute('');
    expect(seen).toEqual([overTcp.address, 'localhost']);
  });
});

test('an authority in grpcOptions applies to streams too', async () => {
  const answer = (stream, headers) => replying(framedValues(headers[':authority']))(stream);
  const client = await clientOf(answer, { grpcOptions: { 'grpc.default_authority': 'kv.example' } });
  expect(await client.sip([])).toBe('kv.example');
});

test('a web page with the HTTP status 200 is named as such', async () => {
  expect(await errorOf(withPage(200))).toMatchObject({ grpcStatus: 2, message: expect.stringContaining('text/html') });
});

test.each(['', '0x0', '-0'])('the status "%s" is not taken for OK', async (status) => {
  expect((await errorOf(withTrailers({ 'grpc-status': status }))).grpcStatus).toBe(2);
});

test.each([1, 4, 5, 6])('a stream whose last message has only %i bytes fails after the whole ones', async (bytes) => {
  const client = await clientOf(replying(Buffer.concat([framedValues(1), framedValues(2).subarray(0, bytes)])));
  const items = client.count({ to: 2 });
  expect((await items.next()).value).toBe(1);
  expect(await failure(items.next())).toMatchObject({ code: 'INVALID_RESULT', grpcStatus: 13 });
});

test('a reset at the deadline is a timeout', async () => {
  const client = await clientOf((stream) => stream.close(8));
  expect((await failure(client.execute('', { timeoutMs: 20 }))).code).toBe('DEADLINE_EXCEEDED');
});

test.each([undefined, 2, 8])('a session that is destroyed with the code %s is a lost connection', async (code) => {
  const streams = [];
  const client = await clientOf(
    (stream) => streams.push(stream) === 3 && setImmediate(() => stream.session.destroy(code)),
  );
  const errors = await Promise.all([1, 2, 3].map(() => failure(client.execute(''))));
  expect(errors.map((error) => error.code)).toEqual(Array(3).fill('UNAVAILABLE'));
  expect(streams).toHaveLength(3);
});

test('options for grpc-js apply to unary calls that are not batched', async () => {
  const grpcOptions = { 'grpc.max_send_message_length': 100 };
  const plugin = await launched({ ...fromFixture('foreign.js'), grpcOptions });
  expect(await plugin.dispense().execute('short')).toBe('short');
  expect((await failure(plugin.dispense().execute('x'.repeat(200)))).code).toBe('TOO_LARGE');
});
