import { join } from 'node:path';
import { hostWith } from './hosting.js';

/** @type {import('../../jobs.js').Open} */
export async function open(nodeFlags) {
  const { host, name, pid, close } = await hostWith('node', [
    ...nodeFlags,
    join(import.meta.dirname, 'execute-plugin.js'),
  ]);
  const echo = host.get(name);
  return { pid, close, call: (text) => echo.execute(text) };
}
