import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { create, createFileRegistry, fromBinary } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { loadContract } from '@outrigger/host';
import { expect, test } from 'vitest';
import { folder, pluginSource, put, ROOT } from '../../support/files.js';
import { connected } from '../../support/hosting.js';
import { run, runNode } from '../../support/processes.js';
import { AWKWARD, BUF, PROTO3 } from '../../support/protobuf.js';
import { collect, until } from '../../support/waiting.js';

const AWKWARD_SERVICES = { two: 'app.two.Olds', three: 'app.three.Orders', edition: 'app.edition.Items' };
const awkward = Object.entries(AWKWARD_SERVICES).map(([file, service]) => [
  join(AWKWARD, `app/${file}.proto`),
  service,
]);

/** The socket of a plugin that echoes in each of these services, and has a zod contract too. */
async function serving(services) {
  const dir = folder();
  const socket = join(dir, 's');
  const source = pluginSource(`
    const Words = sdk.defineContract('example.Words', { size: sdk.unary(z.string(), z.number(), { idempotent: true }) });
    const echoing = ${JSON.stringify(services)}.map((each) => sdk.implement(sdk.loadContract(...each), { echo: (m) => m }));
    const provides = [...echoing, sdk.implement(Words, { size: (text) => text.length })];
    await serve({ name: 'p', provides, listen: ${JSON.stringify(`unix:${socket}`)} });`);
  runNode([put(join(dir, 'p.mjs'), source)]);
  await until(() => existsSync(socket));
  return socket;
}

/** Asks through gRPC's own definition of the service. */
async function ask(socket, ...requests) {
  const file = join(ROOT, 'node_modules/@grpc/reflection/build/proto/grpc/reflection/v1/reflection.proto');
  const client = (await connected(`unix:${socket}`)).dispense(
    loadContract(file, 'grpc.reflection.v1.ServerReflection'),
  );
  return collect(client.serverReflectionInfo(requests));
}

const filesIn = ({ fileDescriptorResponse }) =>
  fileDescriptorResponse.fileDescriptorProto.map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes));

test('buf curl calls each service with nothing but reflection', async () => {
  const socket = await serving(awkward);
  const curl = async (path, json, ...flags) => {
    const args = ['curl', '--protocol', 'grpc', '--http2-prior-knowledge', '--unix-socket', socket, ...flags];
    const { stdout, stderr } = await run(BUF, [...args, '-d', JSON.stringify(json), `http://localhost/${path}`]).done;
    expect(stderr).toBe('');
    return JSON.parse(stdout);
  };
  const messages = {
    'app.two.Olds/Echo': {
      id: 1,
      renamed: '',
      line: [{ word: 'a' }],
      kinds: { 5: 'BELOW' },
      '[app.two.Old.inside]': 'b',
    },
    'app.three.Orders/Echo': {
      status: 'PAID',
      note: '',
      Card: {},
      line1: 1,
      lines: [{ status: 'SHIPPED' }],
      api: { name: 'a' },
    },
    'app.edition.Items/Echo': { quota: 0, next: { name: 'a' }, numbers: [1, 2] },
  };
  await Promise.all(Object.entries(messages).map(async ([path, json]) => expect(await curl(path, json)).toEqual(json)));
  expect(await curl('example.Words/Size', { json: '"abc"' }, '--reflect-protocol', 'grpc-v1alpha')).toEqual({
    json: '3',
  });
});

test('every kind of request is answered', async () => {
  const requests = [
    { listServices: '', host: 'h' },
    { fileByFilename: 'lib/options.proto' },
    { fileContainingSymbol: 'app.three.Orders.Watch' },
    { fileContainingSymbol: 'app.two.Old.lowest' },
    { fileContainingSymbol: 'example.Words' },
    { fileContainingExtension: { containingType: 'app.two.Old', extensionNumber: 1001 } },
    { allExtensionNumbersOfType: 'app.two.Old' },
    { fileContainingSymbol: 'nothing' },
    {},
  ];
  const [listing, ...answers] = await ask(await serving(awkward), ...requests);
  expect(listing).toMatchObject({ validHost: 'h', originalRequest: requests[0] });
  expect(listing.listServicesResponse.service).toContainEqual({ name: 'app.two.Olds' });
  const files = answers.slice(0, 5).map(filesIn);
  expect(files.map(([{ name }]) => name)).toEqual([
    'lib/options.proto',
    'three.proto',
    'two.proto',
    'example/Words.proto',
    'two.proto',
  ]);
  expect(files[0].map(({ name }) => name)).toContain('google/protobuf/descriptor.proto');
  expect(files[3][0].service[0].method[0].options.idempotencyLevel).toBe(2);
  expect(answers[5].allExtensionNumbersResponse.extensionNumber.toSorted()).toEqual([1000, 1001, 50]);
  expect(answers.slice(6).map(({ errorResponse }) => errorResponse.errorCode)).toEqual([5, 3]);
});

test('contracts that name their files alike, or one file differently, fit in one client', async () => {
  const api = (name, imported) =>
    `${PROTO3} package ${name}; import "${imported}"; service S { rpc Echo(M) returns (M); }`;
  const dir = folder({
    'x/api.proto': api('a', 'shared.proto'),
    'y/api.proto': api('b', 'x/shared.proto'),
    'x/shared.proto': `${PROTO3} message M {}`,
  });
  const socket = await serving([
    [join(dir, 'x/api.proto'), 'a.S'],
    [join(dir, 'y/api.proto'), 'b.S'],
  ]);
  const [first, second] = (await ask(socket, { fileContainingSymbol: 'a.S' }, { fileContainingSymbol: 'b.S' })).map(
    filesIn,
  );
  expect(second[1]).toEqual(first[1]);
  const registry = createFileRegistry(create(FileDescriptorSetSchema, { file: [first[1], first[0], second[0]] }));
  expect([...registry.files].map(({ proto }) => proto.name)).toEqual(['shared.proto', 'api.proto', '2/api.proto']);
});
