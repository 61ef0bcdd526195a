import { beforeAll, expect, test } from 'vitest';
import { reflectContracts } from '../../../dist/cli/reflect/contracts.js';
import { describeMessages } from '../../../dist/cli/reflect/messages.js';
import { launched } from '../../support/hosting.js';
import { collect } from '../../support/waiting.js';
import { HANDSHAKE, Probe } from '../programs/contracts.js';
import { goPlugin } from '../support/sides.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';

let go;
beforeAll(async () => {
  go = await goPlugin();
}, BUILD_TIMEOUT_MS);

test('a plain go-plugin is described and called without its .proto file', async () => {
  const plugin = await launched({ ...go, handshake: HANDSHAKE });
  const contracts = await reflectContracts(plugin.dispense);
  expect(contracts.map(({ name }) => name)).toEqual(['probe.Edition1', 'probe.Probe']);
  const [reflected, declared] = [contracts[1], Probe].map((each) => JSON.parse(JSON.stringify(describeMessages(each))));
  expect(reflected).toEqual(declared);
  const probe = plugin.dispense(contracts[1]);
  const message = { text: 'a', data: Buffer.of(1), wide: 2n ** 62n };
  expect(await probe.echo(message)).toEqual(message);
  expect(await collect(probe.count({ to: 2 }))).toEqual([{ value: 1 }, { value: 2 }]);
  expect(await probe.log({ level: 'info', fields: { a: 'b' }, notesByLine: { 1: { text: 'c' } } })).toEqual({});
});
