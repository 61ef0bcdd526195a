import type { Http2Server, IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { Server, ServerInterceptingCallInterface } from '@grpc/grpc-js';
import { MAX_DELAY_MS } from '../../async.js';
import { parseTimeout } from '../timeouts.js';

// All that our servers use of grpc-js's private fields.

/** What grpc-js reads from a request's headers, and does not pass on. */
export interface RequestHead {
  encoding?: string | undefined;
  /** A timeout that grpc-js has not been shown, because its timer would overflow and end the call at once. */
  longTimeoutMs?: number | undefined;
}

const heads = new WeakMap<ServerHttp2Stream, RequestHead>();

/** Reads each request's headers before grpc-js does. Call this once the server has its connection injector. */
export function watchRequestHeads(server: Server): void {
  const { http2Servers } = server as unknown as { http2Servers: Map<Http2Server, unknown> };
  for (const http2Server of http2Servers.keys()) http2Server.prependListener('stream', readHead);
}

function readHead(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): void {
  const { 'grpc-encoding': encoding, 'grpc-timeout': timeout } = headers as Record<string, string | undefined>;
  const timeoutMs = (timeout && parseTimeout(timeout)) || 0;
  const isLong = timeoutMs > MAX_DELAY_MS;
  if (isLong) delete headers['grpc-timeout'];
  if (isLong || encoding !== undefined) heads.set(stream, { encoding, longTimeoutMs: isLong ? timeoutMs : undefined });
}

/** Takes the call's HTTP/2 stream away from grpc-js. */
export function takeStream(call: ServerInterceptingCallInterface): { stream: ServerHttp2Stream; head: RequestHead } {
  const { stream } = call as unknown as { stream: ServerHttp2Stream };
  stream.removeAllListeners('data').removeAllListeners('end');
  return { stream, head: heads.get(stream) ?? {} };
}
