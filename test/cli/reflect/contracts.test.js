import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import descriptor from 'protobufjs/ext/descriptor/index.js';
import { expect, onTestFinished, test } from 'vitest';
import { reflectContracts } from '../../../dist/cli/reflect/contracts.js';
import { describeMessages } from '../../../dist/cli/reflect/messages.js';
import { ROOT } from '../../support/files.js';
import { connected, fromFixture, launched } from '../../support/hosting.js';
import { collect, failure } from '../../support/waiting.js';

/** A server with only the older reflection, which gives `answer(request)`, or keeps silent. */
async function reflecting(answer) {
  const file = `${ROOT}/node_modules/@grpc/reflection/build/proto/grpc/reflection/v1alpha/reflection.proto`;
  const server = new grpc.Server();
  onTestFinished(() => server.forceShutdown());
  server.addService(loadSync(file)['grpc.reflection.v1alpha.ServerReflection'], {
    serverReflectionInfo: (call) => call.on('data', (request) => answer(request) && call.write(answer(request))),
  });
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  return (await connected(`127.0.0.1:${port}`)).dispense;
}
const listing = (...names) => ({ listServicesResponse: { service: names.map((name) => ({ name })) } });
const raw = (bytes) => ({ fileDescriptorResponse: { fileDescriptorProto: [bytes] } });
const file = (content) => raw(descriptor.FileDescriptorProto.encode(content).finish());

test("an SDK plugin's .proto contract is found, described and called with JSON", async () => {
  const plugin = await launched(fromFixture('shapes.js'));
  const contracts = await reflectContracts(plugin.dispense);
  expect(contracts.map(({ name }) => name)).toEqual(['test.shapes.Shapes']);
  const { echo } = describeMessages(contracts[0]);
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
  const shapes = plugin.dispense(contracts[0]);
  const json = { displayName: '1', parts: [{ data: 'AQI=', sizes: { a: '-9223372036854775808' } }] };
  expect(await shapes.echo(echo.fromJson(json))).toMatchObject({
    displayName: '1',
    parts: [{ data: Buffer.of(1, 2), sizes: { a: -(2n ** 63n) } }],
  });
  expect((await failure(shapes.echo(echo.fromJson({ data: 'not base64' })))).code).toBe('INVALID_ARGUMENT');
  expect(await collect(shapes.repeat({ small: 2 }))).toHaveLength(2);
});

test('a zod contract comes back as one that takes plain values', async () => {
  const plugin = await launched(fromFixture('lab.js'));
  const [Lab] = await reflectContracts(plugin.dispense);
  expect(await plugin.dispense(Lab).echo({ at: new Date(1) })).toEqual({ at: new Date(1) });
  expect(await plugin.dispense(Lab).sum([1, 2])).toBe(3);
  expect(describeMessages(Lab)).toBeUndefined();
});

test('a plugin without reflection gives undefined', async () => {
  expect(await reflectContracts((await launched(fromFixture('foreign.js'))).dispense)).toBeUndefined();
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
  expect(await reflectContracts(call)).toMatchObject([{ name: 'S', '~methods': [{ path: '/S/Get' }] }]);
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
  expect((await failure(reflectContracts(call, timeoutMs))).code).toBe(code);
});
