// Settings: the stream reader and writer on the child's stdio, as a language server has, with no tracing and no
// cancellation token. The text is the one parameter, and nothing is validated.
import { join } from 'node:path';
import { createMessageConnection } from 'vscode-jsonrpc/node';
import { startServer } from '../server-process.js';

/** @type {import('../../jobs.js').Open} */
export async function open(nodeFlags) {
  const { child, close } = startServer(process.execPath, [...nodeFlags, join(import.meta.dirname, 'server.js')]);
  const connection = createMessageConnection(child.stdout, child.stdin);
  connection.listen();
  return { pid: child.pid, close, call: (text) => connection.sendRequest('echo', text) };
}
