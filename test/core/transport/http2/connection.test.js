import { once } from 'node:events';
import { createServer } from 'node:http2';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { deferred, Http2Connection, noop } from '#core';
import { folder } from '../../../support/files.js';
import { framed } from '../../../support/frames.js';
import { until } from '../../../support/waiting.js';

/** The reader pauses at the first message. The server sends `rest` and the status OK, and then its connection dies. */
async function pausedUntilLost(rest) {
  const address = join(folder(), 'socket');
  const server = createServer().listen(address);
  const connection = new Http2Connection({ network: 'unix', address });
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
  stream.write(framed(Buffer.from('a')));
  await first.promise;

  for (const text of rest) stream.write(framed(Buffer.from(text)));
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

test("streams that never end do not wait for each other at the server's limit", async () => {
  const address = join(folder(), 'socket');
  const paths = [];
  const server = createServer({ settings: { maxConcurrentStreams: 1 } }).listen(address);
  server.on('stream', (stream, headers) => stream.on('error', noop) && paths.push(headers[':path']));
  const connection = new Http2Connection({ network: 'unix', address }, { longLived: true });
  onTestFinished(() => {
    connection.close();
    server.close();
  });
  for (const path of ['/a', '/b', '/c']) connection.open(path, { message: noop, end: noop });
  await until(() => paths.length === 3);
  expect(paths.sort()).toEqual(['/a', '/b', '/c']);
});

test('each of many streams to a server that is not there fails with the reason', async () => {
  const connection = new Http2Connection({ network: 'unix', address: join(folder(), 'absent') });
  onTestFinished(() => connection.close());
  const ends = Array.from({ length: 20 }, () => new Promise((end) => connection.open('/a', { message: noop, end })));
  expect(await Promise.all(ends)).toMatchObject(
    Array(20).fill({ status: 14, message: expect.stringContaining('ENOENT') }),
  );
});
