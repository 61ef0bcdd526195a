import { loadContract } from '../../../../dist/index.js';
import { GO_PLUGIN } from '../../go-programs.js';
import { hostWith } from './hosting.js';

/** @type {import('../../../../dist/index.js').Contract<{ call: { kind: 'unary', input: { value: string }, output: { value: string } } }>} */
const Echo = loadContract(new URL('../../echo.proto', import.meta.url), 'bench.Echo');

/** @type {import('../../jobs.js').Open} */
export async function open() {
  const { host, name, pid, close } = await hostWith(GO_PLUGIN, []);
  const echo = host.get(name, Echo);
  return { pid, close, call: async (value) => (await echo.call({ value })).value };
}
