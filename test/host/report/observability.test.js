import { join } from 'node:path';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { implement } from '@outrigger/host';
import { Registry } from 'prom-client';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { serverAddressOf } from '../../../sdk/dist/core/transport/address.js';
import { Lab, Worker } from '../../fixtures/contracts.js';
import { labHandlers } from '../../fixtures/lab-handlers.js';
import { fixture, ROOT } from '../../support/files.js';
import { fromFixture, fromSource, hosted, launched } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

test('metrics count starts, crashes, restarts, reloads, processes and calls', async () => {
  const metrics = new Registry();
  const [host] = [await hosted({ metrics }), await hosted({ metrics })];
  await host.load(fixture('worker.js'));
  await failure(host.get('worker', Worker).work({ die: 'always' }));
  await host.get('worker', Worker).work({});
  await host.reload('worker');
  const call = 'plugin="worker",contract="test.Worker",method="work"';
  expect((await metrics.metrics()).split('\n')).toEqual(
    expect.arrayContaining([
      'outrigger_starts_total{plugin="worker",outcome="OK"} 3',
      'outrigger_start_duration_seconds_count{plugin="worker"} 3',
      ...['crashes_total', 'restarts_total', 'reloads_total', 'processes'].map(
        (name) => `outrigger_${name}{plugin="worker"} 1`,
      ),
      `outrigger_calls_total{${call},outcome="OK"} 1`,
      `outrigger_calls_total{${call},outcome="CRASHED"} 1`,
      `outrigger_call_duration_seconds_count{${call}} 2`,
    ]),
  );
});

test.each([true, false])(
  'one trace goes into the plugin and back through a host service (pipeline %s)',
  async (pipeline) => {
    const exporter = spansOfThisProcess();
    const host = await hosted({ tracing: true, pipeline, services: [implement(Lab, labHandlers())] });
    const client = await host.load(
      fromSource(`
      const otel = (await import('node:module')).createRequire(${JSON.stringify(join(ROOT, 'x'))})('@opentelemetry/sdk-trace-node');
      const exporter = new otel.InMemorySpanExporter();
      new otel.NodeTracerProvider({ spanProcessors: [new otel.SimpleSpanProcessor(exporter)] }).register();
      const report = () => exporter.getFinishedSpans().map((span) => [span.parentSpanContext.spanId, span.spanContext().spanId]);
      await serve({ name: 'p', tracing: true, execute: (input, ctx) => input ? JSON.stringify(report()) : ctx.host(contracts.Lab).misbehave('own') });`),
    );
    await failure(client.execute(''));
    const [service, call] = exporter.getFinishedSpans();
    const [[callingParent, calling], [servedParent, served]] = JSON.parse(await client.execute('report'));
    expect([servedParent, callingParent, service.parentSpanContext.spanId]).toEqual([
      call.spanContext().spanId,
      served,
      calling,
    ]);
    expect(service.spanContext().traceId).toBe(call.spanContext().traceId);
    expect(call).toMatchObject({
      name: 'outrigger.v1.Plugin/Execute',
      attributes: { 'outrigger.plugin': 'p', 'error.type': 'NOT_FOUND' },
    });
  },
);

/** The client's and the server's span of one call to a built-in. */
async function spansOf(call) {
  const exporter = spansOfThisProcess();
  const builtins = [{ name: 'lab', tracing: true, provides: [implement(Lab, labHandlers())] }];
  await call((await hosted({ tracing: true, builtins })).get('lab', Lab));
  await until(() => exporter.getFinishedSpans().length >= 2);
  return [SpanKind.CLIENT, SpanKind.SERVER].map((kind) =>
    exporter.getFinishedSpans().find((span) => span.kind === kind),
  );
}

test("a span has the method's name on the wire, and the attributes of both versions of the conventions", async () => {
  for (const { name, attributes, status } of await spansOf((lab) => lab.checkedLater('a'))) {
    expect([name, status.code]).toEqual(['test.Lab/CheckedLater', SpanStatusCode.UNSET]);
    expect(attributes).toEqual({
      'rpc.system': 'grpc',
      'rpc.system.name': 'grpc',
      'rpc.service': 'test.Lab',
      'rpc.method': 'CheckedLater',
      'rpc.grpc.status_code': 0,
      'rpc.response.status_code': 'OK',
      'outrigger.plugin': 'lab',
    });
  }
});

test('rpc.method includes the service if the application has chosen the stable conventions', async () => {
  vi.stubEnv('OTEL_SEMCONV_STABILITY_OPT_IN', 'http, rpc/dup');
  onTestFinished(() => vi.unstubAllEnvs());
  const spans = await spansOf((lab) => lab.echo());
  expect(spans.map(({ attributes }) => attributes['rpc.method'])).toEqual(['test.Lab/Echo', 'test.Lab/Echo']);
});

test.each([
  ['UNKNOWN', 2, SpanStatusCode.ERROR, (lab) => lab.misbehave('escape')],
  ['NOT_FOUND', 5, SpanStatusCode.UNSET, (lab) => lab.misbehave('own')],
  ['ALREADY_EXISTS', 6, SpanStatusCode.UNSET, (lab) => lab.misbehave('status')],
  ['DEADLINE_EXCEEDED', 4, SpanStatusCode.ERROR, (lab) => lab.hold('a', { timeoutMs: 200 })],
  ['CANCELLED', 1, SpanStatusCode.UNSET, (lab) => lab.hold('a', { signal: AbortSignal.timeout(200) })],
])(
  'the status %s is an error for the client, and for the server only if it is its fault',
  async (name, number, onServer, call) => {
    const spans = await spansOf((lab) => failure(call(lab)));
    expect(spans.map(({ status }) => status.code)).toEqual([SpanStatusCode.ERROR, onServer]);
    for (const { attributes, status, events } of spans) {
      expect(attributes).toMatchObject({ 'rpc.grpc.status_code': number, 'rpc.response.status_code': name });
      expect([status.message, ...Object.values(events[0].attributes)].join()).not.toContain('\x1b');
    }
  },
);

test.each(['a=b;\tp=1', `a=${'x'.repeat(4050)},b=${'x'.repeat(3500)}`])(
  'baggage that gRPC cannot carry is left out, and the trace goes on: case %#',
  async (baggage) => {
    spansOfThisProcess();
    const middleware = [(call, next) => next({ ...call, metadata: { token: 'x'.repeat(800), ...call.metadata } })];
    const builtins = [{ name: 'p', execute: (_input, ctx) => Object.keys(ctx.metadata).join() }];
    const host = await hosted({ tracing: true, builtins, middleware });
    const keysWith = (given) =>
      context.with(propagation.extract(context.active(), { baggage: given }), () => host.get('p').execute(''));
    expect([await keysWith('a=b'), await keysWith(baggage)]).toEqual([
      'token,traceparent,baggage',
      'token,traceparent',
    ]);
  },
);

test("a span has its server's address", async () => {
  const exporter = spansOfThisProcess();
  const services = [implement(Lab, labHandlers())];
  const plugin = await launched({ ...fromFixture('relay.js'), env: { LAB_NETWORK: 'tcp' }, tracing: true, services });
  await plugin.dispense(Lab).echo();
  const address = { 'server.address': '127.0.0.1', 'server.port': expect.any(Number) };
  expect(exporter.getFinishedSpans()).toMatchObject([{ attributes: address }, { attributes: address }]);
});

test.each([
  ['dns:///kv.example:7000', { address: 'kv.example', port: 7000 }],
  ['dns:7000', { address: 'dns', port: 7000 }],
  ['[::1]:7000', { address: '::1', port: 7000 }],
  ['unix:///run/kv.sock', { address: '/run/kv.sock' }],
  ['ipv4:10.0.0.1:1,10.0.0.2:1', { address: 'ipv4:10.0.0.1:1,10.0.0.2:1' }],
])('the target %s has the address %j in a span', (target, address) => {
  expect(serverAddressOf(target)).toEqual(address);
});

// Other files run in this process afterwards.
afterAll(() => {
  for (const api of [trace, context, propagation]) api.disable();
});

let registered;
function spansOfThisProcess() {
  if (!registered) {
    registered = new InMemorySpanExporter();
    new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(registered)] }).register();
  }
  registered.reset();
  return registered;
}
