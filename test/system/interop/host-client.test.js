import { PassThrough } from 'node:stream';
import { connect } from '@outrigger/host';
import { beforeAll, describe, expect, test } from 'vitest';
import { connected } from '../../support/hosting.js';
import { run } from '../../support/processes.js';
import { listening } from '../../support/responses.js';
import { collect, failure } from '../../support/waiting.js';
import { buildGo } from '../support/go.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';
import { ECHOED_HEADER, ECHOED_TRAILER, ERROR_INFO, LOAD_TRAILER, loadServices } from './services.js';

// The client's side of grpc's doc/interop-test-descriptions.md, against grpc-go's test server. Left out are the cases
// that need Google's credentials, and pick_first_unary, which needs a load-balancing policy that the host does not use.

const REQUEST_SIZES = [27182, 8, 1828, 45904];
const RESPONSE_SIZES = [31415, 9, 2653, 58979];
const payloadOf = (size) => ({ body: Buffer.alloc(size) });
const sizeOf = ({ payload }) => payload.body.length;
const LARGE = { responseSize: 314159, payload: payloadOf(271828) };
const askingFor = (size, requestSize = 0) => ({ responseParameters: [{ size }], payload: payloadOf(requestSize) });
const openInputs = () => new PassThrough({ objectMode: true });

let program;
let services;
beforeAll(async () => {
  program = await buildGo('test/system/go/interop');
  services = loadServices(program);
}, BUILD_TIMEOUT_MS);

async function largeUnary(client) {
  const { payload } = await client.unaryCall(LARGE);
  expect(Buffer.alloc(LARGE.responseSize).equals(payload.body)).toBe(true);
}

async function serverStreaming(client) {
  const replies = await collect(
    client.streamingOutputCall({ responseParameters: RESPONSE_SIZES.map((size) => ({ size })) }),
  );
  expect(replies.map(sizeOf)).toEqual(RESPONSE_SIZES);
}

const OFFICIAL_CASES = {
  async empty_unary(client) {
    expect(await client.emptyCall({})).toEqual({});
  },
  large_unary: largeUnary,
  async client_streaming(client) {
    const reply = await client.streamingInputCall(REQUEST_SIZES.map((size) => ({ payload: payloadOf(size) })));
    expect(reply.aggregatedPayloadSize).toBe(74922);
  },
  server_streaming: serverStreaming,
  async ping_pong(client) {
    const inputs = openInputs();
    const replies = client.fullDuplexCall(inputs);
    for (const [index, size] of RESPONSE_SIZES.entries()) {
      inputs.write(askingFor(size, REQUEST_SIZES[index]));
      expect(sizeOf((await replies.next()).value)).toBe(size);
    }
    inputs.end();
    expect((await replies.next()).done).toBe(true);
  },
  async empty_stream(client) {
    expect(await collect(client.fullDuplexCall([]))).toEqual([]);
  },
  async timeout_on_sleeping_server(client) {
    const inputs = openInputs();
    inputs.write({ payload: payloadOf(27182) });
    expect((await failure(collect(client.fullDuplexCall(inputs, { timeoutMs: 1 })))).code).toBe('DEADLINE_EXCEEDED');
  },
  async cancel_after_begin(client) {
    const controller = new AbortController();
    const call = failure(client.streamingInputCall(openInputs(), { signal: controller.signal }));
    controller.abort();
    expect((await call).code).toBe('CANCELLED');
  },
  async cancel_after_first_response(client) {
    const [controller, inputs] = [new AbortController(), openInputs()];
    const replies = client.fullDuplexCall(inputs, { signal: controller.signal });
    inputs.write(askingFor(31415, 27182));
    expect(sizeOf((await replies.next()).value)).toBe(31415);
    controller.abort();
    expect((await failure(replies.next())).code).toBe('CANCELLED');
  },
  async status_code_and_message(client) {
    const request = { responseStatus: { code: 2, message: 'test status message' } };
    for (const call of [() => client.unaryCall(request), () => collect(client.fullDuplexCall([request]))]) {
      expect(await failure(call)).toMatchObject({ grpcStatus: 2, cause: { message: 'test status message' } });
    }
  },
  async special_status_message(client) {
    const message = '\t\ntest with whitespace\r\nand Unicode BMP ☺ and non-BMP 😈\t\n';
    const error = await failure(client.unaryCall({ responseStatus: { code: 2, message } }));
    expect(error).toMatchObject({ grpcStatus: 2, cause: { message } });
  },
  async custom_metadata(client) {
    const headers = { [ECHOED_HEADER]: 'test_initial_metadata_value' };
    const trailers = { [ECHOED_TRAILER]: Buffer.of(0xab, 0xab, 0xab).toString('base64') };
    const { heard, options } = listening({ metadata: { ...headers, ...trailers } });
    await client.unaryCall(LARGE, options);
    await collect(client.fullDuplexCall([askingFor(314159, 271828)], options));
    expect(heard).toMatchObject([{ headers }, { trailers }, { headers }, { trailers }]);
  },
  async unimplemented_method(client) {
    expect((await failure(client.unimplementedCall({}))).grpcStatus).toBe(12);
  },
  async unimplemented_service(_client, { plugin }) {
    expect((await failure(plugin.dispense(services.Unimplemented).unimplementedCall({}))).grpcStatus).toBe(12);
  },
  async rpc_soak(client) {
    for (let n = 0; n < 10; n++) await largeUnary(client);
  },
  async channel_soak(_client, { target }) {
    for (let n = 0; n < 10; n++) {
      const plugin = await connect(target);
      await largeUnary(plugin.dispense(services.Test)).finally(() => plugin.close());
    }
  },
  async orca_per_rpc(client) {
    const load = { cpuUtilization: 0.821, requestCost: { cost: 3456.32 }, utilization: { util: 0.30499 } };
    const { heard, options } = listening();
    await client.unaryCall({ orcaPerQueryReport: { ...load, memoryUtilization: 0.5847 } }, options);
    const report = services.loadReport.decode(Buffer.from(heard[1].trailers[LOAD_TRAILER], 'base64'));
    expect(report).toMatchObject({ ...load, memUtilization: 0.5847 });
  },
  async orca_oob(client, { plugin }) {
    const inputs = openInputs();
    const replies = client.fullDuplexCall(inputs);
    for (const load of [
      { cpuUtilization: 0.821, utilization: { util: 0.30499 } },
      { cpuUtilization: 0.29309, utilization: { util: 0.2039 } },
    ]) {
      inputs.write({ ...askingFor(1), orcaOobReport: load });
      await replies.next();
      // The server sends its first report at once, and its second only after 30 s.
      const reports = plugin.dispense(services.Orca).streamCoreMetrics({});
      expect((await reports.next()).value).toMatchObject(load);
      await reports.return();
    }
    await replies.return();
  },
};

async function serving(scheme, ...flags) {
  const [address] = await run(program, ['server', ...flags]).printed(/^.+(?=\n)/);
  const target = scheme + address;
  const plugin = await connected(target);
  return { target, plugin, client: plugin.dispense(services.Test) };
}

// An `ipv4:` target may list several servers, so grpc-js makes every call to it.
describe.each([
  ['our client', ''],
  ['grpc-js', 'ipv4:'],
])('%s', (_client, scheme) => {
  test.each(Object.entries(OFFICIAL_CASES))('passes %s', async (_name, check) => {
    const server = await serving(scheme);
    await check(server.client, server);
  });

  test('reads replies in gzip', async () => {
    const { client } = await serving(scheme, '-gzip');
    await largeUnary(client);
    await serverStreaming(client);
  });

  test('reads the details of a status', async () => {
    const { client } = await serving(scheme);
    const error = await failure(client.unaryCall({ responseStatus: { code: 10, message: 'aborted: ' } }));
    expect(error).toMatchObject({ grpcStatus: 10, grpcDetails: [ERROR_INFO], cause: { message: 'aborted: ' } });
  });

  test('sends a deadline of a month, and the values of a repeated key', async () => {
    const { client } = await serving(scheme);
    const metadata = { 'repeated-bin': 'AQ==,AgME' };
    const { heard, options } = listening({ timeoutMs: 30 * 86_400_000, metadata });
    await client.unaryCall({}, options);
    expect(heard[1].trailers).toMatchObject({ ...metadata, 'days-left': '30' });
  });

  test('keeps to a limit of one stream', async () => {
    const { client } = await serving(scheme, '-max-streams=1');
    await Promise.all(Array.from({ length: 10 }, () => largeUnary(client)));
  });
});

test('each call runs once while the server keeps replacing its connections', async () => {
  const { client } = await serving('', '-max-age=20ms', '-max-streams=4');
  const numbers = [];
  const onTrailers = (trailers) => numbers.push(Number(trailers['call-number']));
  const callInTurn = async () => {
    for (let n = 0; n < 100; n++) await client.unaryCall({}, { onTrailers });
  };
  await Promise.all(Array.from({ length: 20 }, callInTurn));
  expect(numbers.sort((a, b) => a - b)).toEqual(Array.from({ length: 2000 }, (_, n) => n + 1));
});

test('a status text that is too long for Node fails its call, and spares the connection', async () => {
  const { client } = await serving('');
  const error = await failure(client.unaryCall({ responseStatus: { code: 5, message: '{'.repeat(100_000) } }));
  expect(error.grpcStatus).toBe(13);
  await largeUnary(client);
});
