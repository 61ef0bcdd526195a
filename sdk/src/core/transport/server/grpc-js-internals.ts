import type { Http2Server, IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { Server, ServerInterceptingCallInterface } from '@grpc/grpc-js';

// All that our servers use of grpc-js's private fields.

/** What grpc-js reads from a request's headers, and does not pass on. */
export interface RequestHead {
  encoding?: string | undefined;
}

const heads = new WeakMap<ServerHttp2Stream, RequestHead>();

/** Reads each request's headers before grpc-js does. Call this once the server has its connection injector. */
export function watchRequestHeads(server: Server): void {
  const { http2Servers } = server as unknown as { http2Servers: Map<Http2Server, unknown> };
  for (const http2Server of http2Servers.keys()) http2Server.prependListener('stream', readHead);
}

function readHead(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): void {
  const encoding = headers['grpc-encoding'] as string | undefined;
  if (encoding !== undefined) heads.set(stream, { encoding });
}

/** Takes the call's HTTP/2 stream away from grpc-js. */
export function takeStream(call: ServerInterceptingCallInterface): { stream: ServerHttp2Stream; head: RequestHead } {
  const { stream } = call as unknown as { stream: ServerHttp2Stream };
  stream.removeAllListeners('data').removeAllListeners('end');
  return { stream, head: heads.get(stream) ?? {} };
}
