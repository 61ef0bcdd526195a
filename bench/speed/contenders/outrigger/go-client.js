import { GO_PLUGIN } from '../../go-programs.js';
import { hostWith } from './hosting.js';
import { Echo } from './proto-contract.js';

/** @type {import('../../jobs.js').Open} */
export async function open() {
  const { host, name, pid, close } = await hostWith(GO_PLUGIN, []);
  const echo = host.get(name, Echo);
  return { pid, close, call: async (value) => (await echo.call({ value })).value };
}
