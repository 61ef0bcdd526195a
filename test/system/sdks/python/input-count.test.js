import { once } from 'node:events';
import { connect } from 'node:http2';
import { connect as connectSocket } from 'node:net';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { folder } from '../../../support/files.js';
import { connected } from '../../../support/hosting.js';
import { run } from '../../../support/processes.js';
import { sdkEnv } from '../../support/python.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';

const UNIMPLEMENTED = '12';
const EMPTY = Buffer.alloc(5);
const TEXT = Buffer.from([0, 0, 0, 0, 3, 10, 1, 97]);

let python;
beforeAll(async () => {
  ({ python } = await sdkEnv());
}, BUILD_TIMEOUT_MS);

/** Its `execute` answers with the number of calls that have reached the handler. */
async function start(keyword) {
  const path = join(folder(), 's');
  const source = `
import itertools, sys
from outrigger import serve
calls = itertools.count(1)
${keyword} execute(text, ctx):
    return str(next(calls))
serve(name="p", listen="unix:" + sys.argv[1], execute=execute, max_message_bytes=1000)`;
  await run(python, ['-c', source, path]).printed(/is listening/, 'stderr');
  const session = connect('http://localhost', { createConnection: () => connectSocket(path) });
  session.on('error', () => {});
  onTestFinished(() => session.destroy());
  const open = () => {
    const headers = { ':method': 'POST', 'content-type': 'application/grpc', te: 'trailers' };
    return session.request({ ...headers, ':path': '/outrigger.v1.Plugin/Execute' }).on('error', () => {});
  };
  const statusOf = async (messages) => {
    const stream = open().resume();
    const received = {};
    for (const event of ['response', 'trailers']) stream.on(event, (headers) => Object.assign(received, headers));
    for (const message of messages) stream.write(message);
    await once(stream.end(), 'end');
    stream.destroy();
    return [received['grpc-status'], decodeURIComponent(received['grpc-message'] ?? '')];
  };
  return { statusOf, client: (await connected(`unix:${path}`)).dispense() };
}

test.each(['def', 'async def'])('a method of one input runs its %s only for exactly one message', async (keyword) => {
  const { statusOf, client } = await start(keyword);
  expect(await statusOf([])).toEqual([UNIMPLEMENTED, expect.stringContaining('no input message')]);
  for (const messages of [[TEXT, TEXT], [EMPTY, EMPTY], [TEXT, EMPTY], [Buffer.concat([TEXT, TEXT, TEXT])]]) {
    expect(await statusOf(messages)).toEqual([UNIMPLEMENTED, expect.stringContaining('more than one input message')]);
  }
  expect(await statusOf([TEXT])).toEqual(['0', '']);
  expect(await client.execute('')).toBe('2');
});

test.each(['def', 'async def'])('a second message that gRPC refuses does not run the %s', async (keyword) => {
  const { statusOf, client } = await start(keyword);
  const tooLarge = Buffer.concat([Buffer.from([0, 0, 0x20, 0, 0]), Buffer.alloc(2 ** 21)]);
  const wronglyCompressed = Buffer.from([1, ...TEXT.subarray(1)]);
  for (const second of [tooLarge, wronglyCompressed]) {
    expect((await statusOf([TEXT, second]))[0]).not.toBe('0');
  }
  expect(await client.execute('')).toBe('1');
});
