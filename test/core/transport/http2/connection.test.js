import { once } from 'node:events';
import { createServer } from 'node:http2';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { deferred, Http2Connection } from '#core';
import { folder } from '../../../support/files.js';

const framed = (text) => Buffer.concat([Buffer.of(0, 0, 0, 0, text.length), Buffer.from(text)]);

/** The reader pauses at the first message. The server sends `rest` and the status OK, and then its connection dies. */
async function pausedUntilLost(rest) {
  const address = join(folder(), 'socket');
  const server = createServer().listen(address);
  const connection = new Http2Connection({ network: 'unix', address }, undefined);
  onTestFinished(() => {
    connection.close();
    server.close();
  });
  const [accepted, opened] = [once(server, 'connection'), once(server, 'stream')];
  const [first, ended] = [deferred(), deferred()];
  const received = [];
  const call = connection.open('/test.S/M', {
    message(bytes) {
      received.push(String(bytes));
      call.pause();
      first.resolve();
    },
    end: ended.resolve,
  });
  const [[socket], [stream]] = await Promise.all([accepted, opened]);
  const { session } = stream;
  stream.respond({ ':status': 200 }, { waitForTrailers: true });
  stream.write(framed('a'));
  await first.promise;

  for (const text of rest) stream.write(framed(text));
  await once(stream.end(), 'wantTrailers');
  stream.sendTrailers({ 'grpc-status': '0' });
  await new Promise(setImmediate);
  // The answer to a ping shows that all before it has arrived.
  await promisify(session.ping).call(session);
  socket.destroy();
  return { failure: await ended.promise, received };
}

test('a stream whose connection dies with messages unread does not end as a success', async () => {
  const { failure, received } = await pausedUntilLost(['b']);
  expect(received).toEqual(['a']);
  expect(failure?.message).toContain('the connection was lost');
});

test('a stream whose messages have all been read keeps its status', async () => {
  expect(await pausedUntilLost([])).toEqual({ failure: undefined, received: ['a'] });
});
