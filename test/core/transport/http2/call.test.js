import { expect, test } from 'vitest';
import { fromFixture, launched } from '../../../support/hosting.js';
import { failure } from '../../../support/waiting.js';
import { clientOf, REPLY, replying } from './call.support.js';

const withPage = (status) => (stream) => {
  stream.respond({ ':status': status });
  stream.end('<html>');
};

test.each([
  ['no result', replying(), 'INVALID_RESULT', 'without a result'],
  ['two results', replying(Buffer.concat([REPLY, REPLY])), 'INVALID_RESULT', 'more than one result'],
  ['half a result', replying(REPLY.subarray(0, 7)), 'INVALID_RESULT', 'without a result'],
  ['a web page that is missing', withPage(404), 'UNIMPLEMENTED', 'HTTP status 404'],
  ['a web page that is broken', withPage(500), 'HANDLER_FAILED', 'HTTP status 500'],
  ['a reset', (stream) => stream.close(2), 'UNAVAILABLE', 'the connection was lost'],
])('an answer that is %s fails the call', async (_what, answer, code, text) => {
  const error = await failure((await clientOf(answer)).execute(''));
  expect(error.code).toBe(code);
  expect(error.message).toContain(text);
});

test('options for grpc-js apply to unary calls that are not batched', async () => {
  const grpcOptions = { 'grpc.max_send_message_length': 100 };
  const plugin = await launched({ ...fromFixture('foreign.js'), grpcOptions });
  expect(await plugin.dispense().execute('short')).toBe('short');
  expect((await failure(plugin.dispense().execute('x'.repeat(200)))).code).toBe('TOO_LARGE');
});
