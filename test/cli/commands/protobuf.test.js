import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { expect, onTestFinished, test } from 'vitest';
import { answering, folder, pluginSource, put } from '../../support/files.js';
import { isAlive, runNode } from '../../support/processes.js';
import { compiled, PROTO3 } from '../../support/protobuf.js';
import { until } from '../../support/waiting.js';
import { done, printed } from './call.support.js';

const PROTO = `${PROTO3} package shop.v1; import "google/protobuf/timestamp.proto";
  message Order {
    message Line { string product_code = 1; Price price = 2; }
    int64 order_id = 1; google.protobuf.Timestamp placed_at = 2; repeated Line lines = 3;
  }
  message Price { enum Currency { EURO = 0; US_DOLLAR = 1; SWISS_FRANC = 2; JAPANESE_YEN = 3; } Currency currency = 1; }
  service Orders { rpc place_order(Order) returns (Order); }`;

/** A server that runs by itself, on a socket. */
async function server() {
  const dir = folder({ 'api/shop.proto': PROTO });
  const socket = join(dir, 's');
  const source =
    pluginSource(`const Orders = sdk.loadContract(${JSON.stringify(join(dir, 'api/shop.proto'))}, 'shop.v1.Orders');
    await serve({ name: 'shop', provides: [sdk.implement(Orders, { placeOrder: (order) => order })], listen: ${JSON.stringify(`unix:${socket}`)} });`);
  const { pid } = runNode([put(join(dir, 'p.mjs'), source)]);
  await until(() => existsSync(socket));
  return { dir, socket, pid };
}

test('call takes an address, a gRPC path and canonical JSON, and leaves the server running', async () => {
  const { dir, socket, pid } = await server();
  const input = '{"order_id":9007199254740993,"placedAt":"1970-01-01T00:00:05Z"}';
  const output = '{"lines":[],"orderId":"9007199254740993","placedAt":{"seconds":"5","nanos":0}}\n';
  expect(await printed(['call', `unix:${socket}`, 'shop.v1.Orders/place_order', input])).toBe(output);
  const set = put(join(dir, 'api.binpb'), compiled(join(dir, 'api')));
  expect(await printed(['call', socket, '/shop.v1.Orders/place_order', output, '--proto', set])).toBe(output);
  expect(isAlive(pid)).toBe(true);
});

test('inspect shows each nested message once, within the width', async () => {
  const { socket } = await server();
  const stdout = await printed(['inspect', `unix:${socket}`], '', { env: { ...process.env, COLUMNS: '60' } });
  const lines = stdout.slice(stdout.indexOf('shop.v1.Orders')).split('\n');
  expect(lines.slice(0, 6)).toEqual([
    'shop.v1.Orders',
    '  placeOrder({',
    '    orderId?: integer | string,',
    '    placedAt?: google.protobuf.Timestamp | null,',
    '    lines?: Array<shop.v1.Order.Line>,',
    '  }) → {',
  ]);
  expect(stdout.match(/\S+(?= = )/g)).toEqual(['google.protobuf.Timestamp', 'shop.v1.Order.Line', 'shop.v1.Price']);
  expect(stdout).toContain('| "JAPANESE_YEN"');
  expect(Math.max(...lines.map(({ length }) => length))).toBeLessThanOrEqual(60);
});

test('a plugin whose name looks like an address is still found', async () => {
  const dir = folder({ 'p.mjs': answering('localhost.test:1') });
  expect(await printed(['call', 'localhost.test:1', 'execute', 'a', '--dir', dir])).toBe('a\n');
});

test.each([
  [['unix:/nowhere', 'get', '--set', 'a=1'], '--set cannot be used with an address'],
  [['http://127.0.0.1:1', 'get'], 'as host:port, not as a URL'],
])('call %j is a mistake in the command line', async (args, text) => {
  expect(await done(['call', ...args])).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(text) });
});

test('--json has the details of a gRPC status', async () => {
  const error = `new sdk.PluginError('NOT_FOUND', 'no', { grpcDetails: [{ typeUrl: 'a/b.C', value: Buffer.of(1) }] })`;
  const path = put(join(folder(), 'p.mjs'), answering('p', `Promise.reject(${error})`));
  const { stderr } = await done(['call', path, 'execute', '--json']);
  expect(JSON.parse(stderr).error.grpcDetails).toEqual([{ typeUrl: 'a/b.C', value: 'AQ==' }]);
});

test("gRPC's health service can be called by its path", async () => {
  const { socket } = await server();
  expect(await printed(['call', socket, 'grpc.health.v1.Health/Check'])).toBe('{"status":"SERVING"}\n');
});

test('a server without reflection gets no call until --proto describes it', async () => {
  const dir = folder({
    'a/kv.proto': `${PROTO3} package kv; import "key.proto"; service Kv { rpc Delete(Key) returns (Key); }`,
    'b/key.proto': `${PROTO3} message Key { string prefix = 1; }`,
  });
  const [file, include, received] = [join(dir, 'a/kv.proto'), join(dir, 'b'), []];
  const plain = new grpc.Server();
  onTestFinished(() => plain.forceShutdown());
  plain.addService(loadSync(file, { includeDirs: [include] })['kv.Kv'], {
    delete: ({ request }, reply) => received.push(request) && reply(null, request),
  });
  const port = await promisify(plain.bindAsync.bind(plain))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  const args = (method) => ['call', `127.0.0.1:${port}`, method, '{"prefix":"a"}'];
  for (const method of ['kv.Kv/Delete', 'kv.Kv.delete']) {
    expect(await done(args(method))).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('use --proto') });
  }
  await printed([...args('kv.Kv/Delete'), '--proto', file, '--include', include]);
  expect(received).toEqual([{ prefix: 'a' }]);
});

test('an address where nothing listens fails within --timeout', async () => {
  const { stderr } = await done(['call', `unix:${join(folder(), 's')}`, 'get', '--timeout', '100ms']);
  expect(stderr).toMatch(/after 100 ms .* Check the address\./);
});

test('types does not overwrite its input', async () => {
  const file = put(join(folder(), 'a.proto'), PROTO);
  expect((await done(['types', file, '--out', file])).exitCode).toBe(2);
  expect(readFileSync(file, 'utf8')).toBe(PROTO);
});
