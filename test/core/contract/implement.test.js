import { defineContract, implement, loadContract, unary } from '@outrigger/sdk';
import { testPlugin } from '@outrigger/sdk/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { Lab } from '../../fixtures/contracts.js';
import { folder } from '../../support/files.js';
import { fromFixture, fromSource, hosted, launched } from '../../support/hosting.js';
import { collect, failure } from '../../support/waiting.js';

const text = unary(z.string(), z.string());
const Kv = defineContract('test.Kv', { get: text, getAll: text, toString: text });
const PARTIAL = { partial: true };

async function inTestKit(implementation) {
  const plugin = await testPlugin({ name: 'lab', provides: [implementation] });
  onTestFinished(plugin.close);
  return plugin.dispense(implementation.contract);
}

describe('a partial implementation', () => {
  const onlyEcho = implement(Lab, { echo: (input) => input }, PARTIAL);
  const source = `await serve({
  name: 'lab',
  provides: [sdk.implement(contracts.Lab, { echo: (input) => input }, { partial: true })],
});`;
  const inPlugin = async (options) => (await launched({ ...fromSource(source), ...options })).dispense(Lab);
  const inHost = async (options) =>
    (await launched({ ...fromFixture('relay.js'), services: [onlyEcho], ...options })).dispense(Lab);

  test.each([
    ['in a plugin, in batches', () => inPlugin()],
    ['in a plugin, as ordinary gRPC', () => inPlugin({ pipeline: false })],
    ['in a host service, in batches', () => inHost()],
    ['in a host service, as ordinary gRPC', () => inHost({ pipeline: false })],
    [
      'in a built-in',
      async () => (await hosted({ builtins: [{ name: 'lab', provides: [onlyEcho] }] })).get('lab', Lab),
    ],
    ['in the test kit', () => inTestKit(onlyEcho)],
  ])('%s answers UNIMPLEMENTED for a missing method of any kind', async (_where, open) => {
    const lab = await open();
    const calls = [lab.noted('a'), collect(lab.count({ to: 1 })), lab.sum([1]), collect(lab.shout(['a']))];
    const errors = await Promise.all(calls.map(failure));
    expect(errors.map(({ code }) => code)).toEqual(Array(4).fill('UNIMPLEMENTED'));
    expect(await lab.echo('still here')).toBe('still here');
  });

  test('may be an instance of a class, with helpers of any name', async () => {
    class Store {
      prefix = 'value of ';
      get(key) {
        return this.getAl(key);
      }
      getAl(key) {
        return this.prefix + key;
      }
    }
    const kv = await inTestKit(implement(Kv, new Store(), PARTIAL));
    expect(await kv.get('a')).toBe('value of a');
    expect((await failure(kv.getAll('a'))).code).toBe('UNIMPLEMENTED');
  });

  test('does not serve what every object inherits', async () => {
    const kv = await inTestKit(implement(Kv, { get: undefined }, PARTIAL));
    expect((await failure(kv.toString('a'))).code).toBe('UNIMPLEMENTED');
  });

  test.each([[PARTIAL], [undefined]])('of a .proto service is accepted with the options %j', async (options) => {
    const proto = 'syntax = "proto3"; message M {} service S { rpc Here(M) returns (M); rpc Absent(M) returns (M); }';
    const Service = loadContract(`${folder({ 's.proto': proto })}/s.proto`, 'S');
    const client = await inTestKit(implement(Service, { here: () => ({}) }, options));
    expect(await client.here({})).toEqual({});
    expect((await failure(client.absent({}))).code).toBe('UNIMPLEMENTED');
  });
});

test.each([
  [{ get: String }, undefined, 'has no method getAll. Add the method, or pass { partial: true }.'],
  [{ get: String }, { partial: false }, 'has no method getAll.'],
  [{ GetAll: String }, PARTIAL, 'test.Kv has no method "GetAll". Did you mean "getAll"?'],
  [{ get: 'a' }, PARTIAL, 'In the implementation of test.Kv, get must be a function.'],
  [{}, { partail: true }, 'implement() has no option "partail".'],
  [{}, { partial: 'yes' }, 'partial of implement() must be true or false.'],
])('implement() refuses a mistake: case %#', async (handlers, options, message) => {
  const error = await failure(() => implement(Kv, handlers, options));
  expect(error).toMatchObject({ code: 'INVALID_CONFIG', message: expect.stringContaining(message) });
});
