// The floor: frames on a Unix socket, answered in order. It has no ids, methods, errors or encoding beyond UTF-8.
import { connect } from 'node:net';
import { startListener } from '../server-process.js';
import { framed } from './frames.js';

/** @type {import('../../jobs.js').Open} */
export async function open(nodeFlags) {
  const { path, pid, close } = await startListener(new URL('server.js', import.meta.url), nodeFlags);
  /** @type {((body: Buffer) => void)[]} */
  const waiting = [];
  const send = framed(connect(path), (body) => waiting.shift()?.(body));
  /** @type {(body: Buffer) => Promise<Buffer>} */
  const bytes = (body) =>
    new Promise((resolve) => {
      waiting.push(resolve);
      send(body);
    });
  return { pid, close, bytes, call: async (text) => (await bytes(Buffer.from(text))).toString() };
}
