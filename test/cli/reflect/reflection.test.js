import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { ReflectionService } from '@grpc/reflection';
import { loadContract } from '@outrigger/host';
import descriptor from 'protobufjs/ext/descriptor/index.js';
import { expect, onTestFinished, test } from 'vitest';
import { reflectServices } from '../../../dist/cli/reflect/reflection.js';
import { fixture, ROOT } from '../../support/files.js';
import { connected, fromFixture, launched } from '../../support/hosting.js';
import { hex, protoFile } from '../../support/protobuf.js';
import { collect, failure } from '../../support/waiting.js';

/** A server with only the older reflection, which gives `answer(request)`, or keeps silent. */
async function reflecting(answer) {
  const file = `${ROOT}/node_modules/@grpc/reflection/build/proto/grpc/reflection/v1alpha/reflection.proto`;
  const server = new grpc.Server();
  server.addService(loadSync(file)['grpc.reflection.v1alpha.ServerReflection'], {
    serverReflectionInfo: (call) => call.on('data', (request) => answer(request) && call.write(answer(request))),
  });
  return dispenseOf(server);
}

async function dispenseOf(server) {
  onTestFinished(() => server.forceShutdown());
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  return (await connected(`127.0.0.1:${port}`)).dispense;
}
const listing = (...names) => ({ listServicesResponse: { service: names.map((name) => ({ name })) } });
const raw = (bytes) => ({ fileDescriptorResponse: { fileDescriptorProto: [bytes] } });
const file = (content) => raw(descriptor.FileDescriptorProto.encode(content).finish());

test("an SDK plugin's .proto contract is found, described and called with JSON", async () => {
  const plugin = await launched(fromFixture('shapes.js'));
  const [{ contract, messages }, ...others] = await reflectServices(plugin.dispense);
  expect([contract.name, others]).toEqual(['test.shapes.Shapes', []]);
  const { echo } = messages;
  expect(echo.input).toMatchObject({
    properties: {
      displayName: { type: 'string' },
      color: { enum: ['COLOR_UNSPECIFIED', 'COLOR_RED'] },
      parts: { type: 'array', items: { $ref: '#' } },
      sizes: { type: 'object', additionalProperties: { format: 'sint64' } },
      at: { anyOf: [{ $ref: '#/$defs/google.protobuf.Timestamp' }, { type: 'null' }] },
    },
    $defs: { 'google.protobuf.Timestamp': { properties: { nanos: { type: 'integer' } } } },
  });
  const shapes = plugin.dispense(contract);
  const json = { displayName: '1', parts: [{ data: 'AQI=', sizes: { a: '-9223372036854775808' } }] };
  expect(await shapes.echo(echo.fromJson(json))).toMatchObject({
    displayName: '1',
    parts: [{ data: Buffer.of(1, 2), sizes: { a: -(2n ** 63n) } }],
  });
  expect((await failure(() => echo.fromJson({ data: 'not base64' }))).code).toBe('INVALID_ARGUMENT');
  expect(await collect(shapes.repeat({ small: 2 }))).toHaveLength(2);
});

test('a zod contract comes back as one that takes plain values', async () => {
  const plugin = await launched(fromFixture('lab.js'));
  const [{ contract: Lab, messages }] = await reflectServices(plugin.dispense);
  expect(await plugin.dispense(Lab).echo({ at: new Date(1) })).toEqual({ at: new Date(1) });
  expect(await plugin.dispense(Lab).sum([1, 2])).toBe(3);
  expect(messages).toBeUndefined();
});

test('a plugin without reflection gives undefined', async () => {
  expect(await reflectServices((await launched(fromFixture('foreign.js'))).dispense)).toBeUndefined();
});

test('v1alpha will do, imports are asked for, and a service without a description is left out', async () => {
  const method = [{ name: 'Get', inputType: '.M', outputType: '.M' }];
  const call = await reflecting(({ listServices, fileContainingSymbol, fileByFilename }) => {
    if (listServices) return listing('S', 'Undescribed', 'grpc.health.v1.Health');
    if (fileContainingSymbol === 'S')
      return file({ name: 's', dependency: ['m', 'x'], service: [{ name: 'S', method }] });
    return fileByFilename === 'm'
      ? file({ name: 'm', messageType: [{ name: 'M' }] })
      : { errorResponse: { errorCode: 5 } };
  });
  expect(await reflectServices(call)).toMatchObject([{ contract: { name: 'S', '~methods': [{ path: '/S/Get' }] } }]);
});

test("the reflection of grpc-js's own package is understood, though its descriptors are not a compiler's", async () => {
  const server = new grpc.Server();
  new ReflectionService(loadSync(fixture('shapes.proto'))).addToServer(server);
  const [{ contract }] = await reflectServices(await dispenseOf(server));
  const [{ input: reflected }] = contract['~methods'];
  const [{ input: declared }] = loadContract(fixture('shapes.proto'), contract.name)['~methods'];
  const shape = {
    displayName: 'a',
    color: 'COLOR_RED',
    sizes: { a: -1n },
    right: false,
    at: { seconds: 1n },
    parts: [{}],
  };
  expect(declared.decode(reflected.encode(shape))).toEqual(declared.decode(declared.encode(shape)));
});

test("a zero is sent, since grpc-js's reflection hides the presence of proto2", async () => {
  const server = new grpc.Server();
  new ReflectionService(
    loadSync(protoFile('package p; message M { optional int32 n = 1 [default = 5]; }')),
  ).addToServer(server);
  const [{ contract }] = await reflectServices(await dispenseOf(server));
  expect(contract['~methods'][0].input.encode({ n: 0 })).toEqual(hex('0800'));
});

test('two services that each define the same message get their own', async () => {
  const method = [{ name: 'Get', inputType: '.M', outputType: '.M' }];
  const call = await reflecting(({ listServices, fileContainingSymbol: name }) => {
    if (listServices) return listing('A', 'B');
    const field = [{ name: name.toLowerCase(), number: 1, label: 1, type: 8 }];
    return file({ name, messageType: [{ name: 'M', field }], service: [{ name, method }] });
  });
  const services = await reflectServices(call);
  expect(services.map(({ messages }) => Object.keys(messages.get.input.properties))).toEqual([['a'], ['b']]);
});

const numbered = (length) => Array.from({ length }, (_, index) => `S${index}`);

test.each([
  ['too many services', 'TOO_LARGE', numbered(101), undefined],
  ['too many imports', 'TOO_LARGE', ['S'], file({ dependency: numbered(1001) })],
  ['too many bytes', 'TOO_LARGE', ['S'], raw(Buffer.alloc(5 * 2 ** 20))],
  ['what is no descriptor', 'INVALID_RESULT', ['S'], raw(Buffer.of(0x0f))],
  ['nothing', 'DEADLINE_EXCEEDED', ['S'], undefined, 200],
])('a plugin that sends %s is refused', async (_what, code, services, answer, timeoutMs) => {
  const call = await reflecting(({ listServices }) => (listServices ? listing(...services) : answer));
  expect((await failure(reflectServices(call, { timeoutMs }))).code).toBe(code);
});
