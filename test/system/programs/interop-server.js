// gRPC's test server on the SDK, as grpc's doc/interop-test-descriptions.md describes it.
import { setTimeout as sleep } from 'node:timers/promises';
import { implement, PluginError, serve } from '@outrigger/sdk';
import { ECHOED_HEADER, ECHOED_TRAILER, ERROR_INFO, LOAD_TRAILER, loadServices } from '../interop/services.js';

const [, , program, socket] = process.argv;
const { Test, Orca, loadReport } = loadServices(program);
let currentLoad = {};

const payloadOf = (size) => ({ body: Buffer.alloc(size) });
const toLoadReport = ({ memoryUtilization, ...others }) => ({ ...others, memUtilization: memoryUtilization });

function echoMetadata({ metadata, setHeader, setTrailer }) {
  if (ECHOED_HEADER in metadata) setHeader(ECHOED_HEADER, metadata[ECHOED_HEADER]);
  for (const key of [ECHOED_TRAILER, 'repeated-bin']) if (key in metadata) setTrailer(key, metadata[key]);
}

function failAsAsked({ responseStatus }) {
  if (!responseStatus?.code) return;
  const options = { grpcStatus: responseStatus.code, grpcDetails: [ERROR_INFO] };
  throw new PluginError('HANDLER_FAILED', responseStatus.message, options);
}

function* repliesTo({ responseParameters }) {
  for (const { size } of responseParameters) yield { payload: payloadOf(size) };
}

const test = implement(Test, {
  emptyCall: () => ({}),
  unaryCall(request, ctx) {
    echoMetadata(ctx);
    failAsAsked(request);
    if (ctx.deadline) ctx.setTrailer('days-left', ((ctx.deadline - Date.now()) / 86_400_000).toFixed());
    const load = request.orcaPerQueryReport;
    if (load) ctx.setTrailer(LOAD_TRAILER, loadReport.encode(toLoadReport(load)).toString('base64'));
    return { payload: payloadOf(request.responseSize), serverId: request.fillServerId ? String(process.pid) : '' };
  },
  streamingOutputCall: repliesTo,
  async streamingInputCall(requests) {
    let aggregatedPayloadSize = 0;
    for await (const { payload } of requests) aggregatedPayloadSize += payload.body.length;
    return { aggregatedPayloadSize };
  },
  async *fullDuplexCall(requests, ctx) {
    echoMetadata(ctx);
    for await (const request of requests) {
      failAsAsked(request);
      if (request.orcaOobReport) currentLoad = toLoadReport(request.orcaOobReport);
      yield* repliesTo(request);
    }
  },
});

const orca = implement(Orca, {
  async *streamCoreMetrics(_request, { signal }) {
    for (;;) {
      await sleep(50, undefined, { signal });
      yield currentLoad;
    }
  },
});

await serve({ name: 'interop', listen: `unix:${socket}`, provides: [test, orca] });
console.log('listening');
