import { join } from 'node:path';
import { Echo } from './contract.js';
import { hostWith } from './hosting.js';

/** @type {import('../../jobs.js').Open} */
export async function open(nodeFlags) {
  const { host, name, pid, close } = await hostWith('node', [...nodeFlags, join(import.meta.dirname, 'zod-plugin.js')]);
  const echo = host.get(name, Echo);
  return {
    pid,
    close,
    call: async (value) => (await echo.call({ value })).value,
    bytes: async (value) => (await echo.bytes({ value })).value,
    async stream(count, onItem) {
      for await (const { value } of echo.stream({ value: count })) onItem(value);
    },
  };
}
