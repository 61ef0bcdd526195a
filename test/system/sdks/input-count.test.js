import { once } from 'node:events';
import { connect } from 'node:http2';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { folder } from '../../support/files.js';
import { framed, framedValues } from '../../support/frames.js';
import { connected } from '../../support/hosting.js';
import { run } from '../../support/processes.js';
import { Probe } from './contracts.js';
import { inEachLanguage } from './support.js';

const ORDER = framedValues({ sku: 'tea', quantity: 1 });
const ONE_NUMBER = framed(Buffer.of(0x08, 1));
const FAILED = { status: expect.stringMatching(/^[1-9]/), replyBytes: 0 };

const SECOND_MESSAGES = {
  whole: () => ORDER,
  'too large': () => framed(Buffer.alloc(65 * 2 ** 20)),
  'wrongly compressed': () => Buffer.of(1, ...ORDER.subarray(1)),
  'cut off': () => ORDER.subarray(0, 2),
};
// The SDK for TypeScript does not wait for the end of the request, and grpcio cannot see a message that is cut off.
const IN_PYTHON = ['whole', 'too large', 'wrongly compressed'];
const REFUSED_BY = {
  typescript: ['whole'],
  python: IN_PYTHON,
  'python-plain': IN_PYTHON,
  go: Object.keys(SECOND_MESSAGES),
};

inEachLanguage(({ command, language }) => {
  /** `call` sends any bytes as the input of a call, and resolves with the status and the size of the reply. */
  async function start() {
    const socket = join(folder(), 'probe.sock');
    const { command: program, args = [], env } = command({ SUITE_LISTEN: `unix:${socket}` });
    await run(program, args, { env }).printed(/is listening/, 'stderr');
    const session = connect('http://localhost', {
      createConnection: () => createConnection(socket),
      maxSessionMemory: 200,
    });
    session.on('error', () => {});
    onTestFinished(() => session.destroy());
    const call = async (path, ...parts) => {
      const headers = { ':method': 'POST', ':path': path, 'content-type': 'application/grpc', te: 'trailers' };
      const stream = session.request(headers).on('error', () => {});
      const seen = {};
      let replyBytes = 0;
      for (const event of ['response', 'trailers']) stream.on(event, (received) => Object.assign(seen, received));
      stream.on('data', (chunk) => (replyBytes += chunk.length));
      await once(stream.end(Buffer.concat(parts)), 'end');
      stream.destroy();
      return { status: `${seen['grpc-status']} ${decodeURIComponent(seen['grpc-message'] ?? '')}`.trim(), replyBytes };
    };
    return { call, probe: (await connected(`unix:${socket}`)).dispense(Probe) };
  }

  test('a method with one input runs only with exactly one message', async () => {
    const { call, probe } = await start();
    for (const [path, message] of [
      ['/suite.Probe/Order', ORDER],
      ['/suite.Probe/Count', framedValues({ to: 1, size: 1, fails: false })],
      ['/suite.v1.Counter/Add', ONE_NUMBER],
      ['/suite.v1.Counter/Steps', ONE_NUMBER],
      ['/outrigger.v1.Plugin/Execute', framed(Buffer.of())],
    ]) {
      const twice = { status: expect.stringMatching(/^12 .*more than one input message/), replyBytes: 0 };
      expect([path, await call(path, message, message), await call(path)]).toEqual([path, twice, FAILED]);
      expect((await call(path, message)).status).toMatch(/^0/);
    }
    expect([await probe.noted('order'), await probe.noted('item')]).toEqual([1, 1]);
  });

  test.each(REFUSED_BY[language])('a second message that is %s does not run the handler', async (kind) => {
    const { call, probe } = await start();
    expect(await call('/suite.Probe/Order', ORDER, SECOND_MESSAGES[kind]())).toEqual(FAILED);
    expect(await probe.noted('order')).toBe(0);
  });
});
