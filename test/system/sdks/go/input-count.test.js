import { once } from 'node:events';
import { connect } from 'node:http2';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { folder } from '../../../support/files.js';
import { framed, framedValues } from '../../../support/frames.js';
import { connected } from '../../../support/hosting.js';
import { run } from '../../../support/processes.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';
import { Probe } from '../contracts.js';
import { buildProgram } from './build.js';

let program;
beforeAll(async () => {
  program = await buildProgram('plugin');
}, BUILD_TIMEOUT_MS);

/** `call` sends any bytes as the input of a call, and resolves with the status and the size of the reply. */
async function start() {
  const socket = join(folder(), 'probe.sock');
  await run(program, [], { env: { SUITE_LISTEN: `unix:${socket}` } }).printed(/is listening/, 'stderr');
  const session = connect('http://localhost', { createConnection: () => createConnection(socket) });
  onTestFinished(() => session.destroy());
  const call = async (path, body) => {
    const stream = session.request({ ':method': 'POST', ':path': path, 'content-type': 'application/grpc' });
    const seen = {};
    let replyBytes = 0;
    for (const event of ['response', 'trailers']) stream.on(event, (headers) => Object.assign(seen, headers));
    stream.on('data', (chunk) => (replyBytes += chunk.length));
    await once(stream.end(body), 'close');
    return { status: `${seen['grpc-status']} ${seen['grpc-message'] ?? ''}`.trim(), replyBytes };
  };
  return { call, probe: (await connected(`unix:${socket}`)).dispense(Probe) };
}

const EMPTY = framed(Buffer.of());
const ONE_NUMBER = framed(Buffer.of(0x08, 1));

test.each([
  ['/suite.Probe/Order', framedValues({ sku: 'tea', quantity: 1 }), 'order', /^[1-9]/],
  ['/suite.Probe/Count', framedValues({ to: 1, size: 1, fails: false }), 'item', /^12 the call has no input/],
  ['/suite.v1.Counter/Add', ONE_NUMBER, undefined, /^[1-9]/],
  ['/suite.v1.Counter/Steps', ONE_NUMBER, undefined, /^12 the call has no input/],
  ['/outrigger.v1.Plugin/Execute', EMPTY, undefined, /^[1-9]/],
])('%s runs only with exactly one input message', async (path, message, note, withoutMessage) => {
  const { call, probe } = await start();
  const twice = await call(path, Buffer.concat([message, message]));
  expect(twice).toEqual({ status: '12 the call has more than one input message', replyBytes: 0 });
  expect(await call(path, Buffer.of())).toEqual({ status: expect.stringMatching(withoutMessage), replyBytes: 0 });
  const cutOff = await call(path, Buffer.concat([message, message.subarray(0, 2)]));
  expect(cutOff).toEqual({ status: expect.stringMatching(/^[1-9]/), replyBytes: 0 });
  expect((await call(path, message)).status).toBe('0');
  if (note) expect(await probe.noted(note)).toBe(1);
});
