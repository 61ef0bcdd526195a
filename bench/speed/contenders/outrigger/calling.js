import { join } from 'node:path';
import { hostWith } from './hosting.js';

/**
 * How to open a client of `plugin`, a file in this folder that serves `Echo`.
 * @param {typeof import('./zod-contract.js').Echo} Echo
 * @param {string} plugin
 * @returns {import('../../jobs.js').Open}
 */
export function openerOf(Echo, plugin) {
  return async (nodeFlags) => {
    const { host, name, pid, close } = await hostWith('node', [...nodeFlags, join(import.meta.dirname, plugin)]);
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
  };
}
