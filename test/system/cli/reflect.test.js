import { beforeAll, expect, test } from 'vitest';
import { loadSchema } from '#core';
import { describeService } from '../../../dist/cli/reflect/contracts.js';
import { reflectServices } from '../../../dist/cli/reflect/reflection.js';
import { ROOT } from '../../support/files.js';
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
  const services = await reflectServices(plugin.dispense);
  expect(services.map(({ contract }) => contract.name)).toEqual(['probe.Edition1', 'probe.Probe']);
  const schema = loadSchema(`${ROOT}/test/system/go/probe.proto`);
  const declared = describeService(schema, schema.registry.getService(Probe.name));
  expect(JSON.stringify(services[1].messages)).toBe(JSON.stringify(declared.messages));
  const probe = plugin.dispense(services[1].contract);
  const message = { text: 'a', data: Buffer.of(1), wide: 2n ** 62n };
  expect(await probe.echo(message)).toEqual(message);
  expect(await collect(probe.count({ to: 2 }))).toEqual([{ value: 1 }, { value: 2 }]);
  expect(await probe.log({ level: 'info', fields: { a: 'b' }, notesByLine: { 1: { text: 'c' } } })).toEqual({});
});
