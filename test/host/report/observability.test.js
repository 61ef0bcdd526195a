import { join } from 'node:path';
import { context, propagation, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { implement } from '@outrigger/host';
import { Registry } from 'prom-client';
import { afterAll, expect, test } from 'vitest';
import { Lab, Worker } from '../../fixtures/contracts.js';
import { labHandlers } from '../../fixtures/lab-handlers.js';
import { fixture, ROOT } from '../../support/files.js';
import { fromSource, hosted } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';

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
      name: 'outrigger.v1.Plugin/execute',
      attributes: { 'outrigger.plugin': 'p', 'error.type': 'NOT_FOUND' },
    });
  },
);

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
