import { join } from 'node:path';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { defineContract, defineError, defineTopic, loadContract, unary } from '@outrigger/host';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { toContractModule } from '../../../dist/cli/generate/module.js';
import { protoFromModule } from '../../../dist/cli/generate/proto.js';
import { toValue } from '../../../sdk/dist/core/wire/value.js';
import { Lab, Worker } from '../../fixtures/contracts.js';
import { fixture, folder, ROOT } from '../../support/files.js';
import { connected } from '../../support/hosting.js';
import { run } from '../../support/processes.js';
import { collect } from '../../support/waiting.js';

const protoFromContracts = (exported) =>
  protoFromModule(toContractModule(exported.map((value, index) => [[String(index)], value])));
const taking = (schema, name = 'T') => defineContract(name, { put: unary(schema, z.void()) });
const schemaOf = (schema) => JSON.parse(protoFromContracts([taking(schema)])['T.put.input.json']);

test('a grpc-js server made from the .proto is called through the zod contract', async () => {
  const dir = folder(protoFromContracts([Lab]));
  const server = new grpc.Server();
  onTestFinished(() => server.forceShutdown());
  server.addService(loadSync('test/Lab.proto', { includeDirs: [dir] })['test.Lab'], {
    echo: ({ request }, done) => done(null, request),
    count(call) {
      call.write({ json: String(JSON.parse(call.request.json).to) });
      call.end();
    },
    sum: async (call, done) => done(null, { json: String((await call.toArray()).length) }),
    shout: (call) =>
      call.on('data', ({ json }) => call.write({ json: json.toUpperCase() })).on('end', () => call.end()),
  });
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  const lab = (await connected(`127.0.0.1:${port}`)).dispense(Lab);
  const value = { at: new Date(5), data: Uint8Array.of(1) };
  expect(await lab.echo(value)).toEqual(value);
  expect(await collect(lab.count({ to: 3 }))).toEqual([3]);
  expect(await lab.sum([1, 1])).toBe(2);
  expect(await collect(lab.shout(['a', 'b']))).toEqual(['A', 'B']);
});

test('buf builds the files, and they have the kinds and the idempotency of their contracts', async () => {
  const contracts = [Lab, Worker, taking(z.int(), 'Bare'), taking(z.int(), 'a.outrigger.stream')];
  const dir = folder(protoFromContracts(contracts));
  expect(await run(join(ROOT, 'node_modules/.bin/buf'), ['build'], { cwd: dir }).done).toMatchObject({ exitCode: 0 });
  const outline = (contract) => contract['~methods'].map(({ path, kind, idempotent }) => [path, kind, idempotent]);
  for (const contract of contracts) {
    const file = join(dir, `${contract.name.replaceAll('.', '/')}.proto`);
    expect(outline(loadContract(file, contract.name))).toEqual(outline(contract));
  }
});

test.each([
  ['a date', z.date(), new Date(0), '1970-01-01T00:00:00.000Z'],
  ['a bigint', z.bigint().min(-9n), -5n, -5],
  ['a bigint literal', z.literal([1n, 'a']), 1n, 1],
  ['bytes', z.instanceof(Uint8Array), Uint8Array.of(1), 'AQ=='],
  ['a Buffer', z.instanceof(Buffer), Buffer.of(1), { $bytes: 0 }],
  ['NaN', z.nan(), Number.NaN, null],
  ['undefined', z.array(z.undefined()), [undefined], [null]],
  ['defaults', z.object({ n: z.bigint().default(1n), at: z.date().default(new Date(0)) }), { n: 2n }, { at: 'x' }],
  ['a union', z.object({ at: z.date().describe('When.').nullable().optional() }), { at: new Date(0) }, { at: 1 }],
  ['a transform', z.string().transform(Number), '1', 1],
  ['a pattern with flags', z.string().regex(/^a$/i), 'A', 1],
])('the JSON Schema of %s fits what travels', (_what, schema, value, wrong) => {
  const validator = z.fromJSONSchema(schemaOf(schema));
  expect(validator.safeParse(JSON.parse(toValue(value).json)).error).toBeUndefined();
  expect(validator.safeParse(wrong).success).toBe(false);
});

test('a description wins over that of the tag, and a default stays only if JSON can say it', () => {
  const { properties } = schemaOf(
    z.object({ at: z.date().describe('When.').default(new Date(0)), n: z.int().default(3) }),
  );
  expect(properties).toMatchObject({ at: { description: 'When.', required: ['$date'] }, n: { default: 3 } });
  expect(properties.at).not.toHaveProperty('default');
});

test('a .proto contract is passed over, and two contracts of one name are refused', () => {
  expect(protoFromContracts([loadContract(fixture('shapes.proto'), 'test.shapes.Shapes')])).toEqual({});
  expect(() => protoFromContracts([taking(z.int()), taking(z.string())])).toThrow('Two contracts are named T.');
});

test('topics and errors have their schemas, with the protocol files that carry them', () => {
  const errors = [defineError('shop.Gone', z.object({ until: z.date() }))];
  const Shop = defineContract('shop.Shop', { buy: unary(z.void(), z.void(), { errors }) });
  const files = protoFromContracts([Shop, defineTopic('shop.sold', z.int())]);
  expect(JSON.parse(files['shop/Gone.error.json']).properties.until.required).toEqual(['$date']);
  expect(JSON.parse(files['shop.sold.topic.json']).type).toBe('integer');
  expect(files['shop/Shop.proto']).toContain('Its errors: shop/Gone.error.json.');
  expect(Object.keys(files)).toEqual(
    expect.arrayContaining(['outrigger/v1/events.proto', 'outrigger/v1/failure.proto']),
  );
});

test('a topic without a schema, or with the name of another, is a warning and does not stop the rest', () => {
  const foreign = { '~standard': { validate: (value) => ({ value }) } };
  const exported = [defineTopic('a', z.int()), defineTopic('a', z.string()), defineTopic('b', foreign), Lab];
  const warnings = [];
  const files = protoFromModule(toContractModule(exported.map((value) => [['default'], value])), (text) =>
    warnings.push(text),
  );
  expect(warnings).toEqual([
    expect.stringContaining('a is defined twice'),
    expect.stringContaining('b has no JSON Schema'),
  ]);
  expect(files).toHaveProperty(['test/Lab.proto']);
});
