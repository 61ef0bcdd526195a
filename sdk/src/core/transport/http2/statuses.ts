import { constants } from 'node:http2';
import { statusFailure, toFailure } from '../../errors/failure.js';
import { PluginError } from '../../errors/plugin-error.js';
import { Status } from '../../errors/status.js';
import { messageOf, quote } from '../../text.js';
import type { Failure } from '../../wire/messages.gen.js';
import { TooLarge } from './framing.js';

// The status of a call whose server has sent none. The tables are those of gRPC's http-grpc-status-mapping.md and
// PROTOCOL-HTTP2.md.

const STATUS_OF_HTTP: Record<number, number> = {
  400: Status.INTERNAL,
  401: Status.UNAUTHENTICATED,
  403: Status.PERMISSION_DENIED,
  404: Status.UNIMPLEMENTED,
  429: Status.UNAVAILABLE,
  502: Status.UNAVAILABLE,
  503: Status.UNAVAILABLE,
  504: Status.UNAVAILABLE,
};

const RESETS: Record<number, [status: number, message: string]> = {
  [constants.NGHTTP2_NO_ERROR]: [Status.INTERNAL, 'it ended the call without a gRPC status'],
  [constants.NGHTTP2_REFUSED_STREAM]: [Status.UNAVAILABLE, 'it refused the call'],
  [constants.NGHTTP2_CANCEL]: [Status.CANCELLED, 'it cancelled the call'],
  [constants.NGHTTP2_ENHANCE_YOUR_CALM]: [
    Status.RESOURCE_EXHAUSTED,
    'the call went over a limit on bandwidth or headers',
  ],
  [constants.NGHTTP2_INADEQUATE_SECURITY]: [
    Status.PERMISSION_DENIED,
    'the connection is not secure enough for the call',
  ],
};

export function httpFailure(httpStatus: number, contentType?: string): Failure {
  const type = contentType === undefined ? '' : ` and the content type ${quote(contentType)}`;
  const message = `it answered with HTTP status ${httpStatus}${type}, which is not a gRPC response`;
  return statusFailure(STATUS_OF_HTTP[httpStatus] ?? Status.UNKNOWN, message);
}

export function resetFailure(code: number): Failure {
  return statusFailure(...(RESETS[code] ?? [Status.INTERNAL, `the call was reset with HTTP/2 error ${code}`]));
}

export function readFailure(error: unknown): Failure {
  if (error instanceof PluginError) return toFailure(error);
  const message = `it sent a message that cannot be read: ${messageOf(error)}`;
  if (error instanceof TooLarge) return { ...statusFailure(Status.RESOURCE_EXHAUSTED, message), code: 'TOO_LARGE' };
  return { ...statusFailure(Status.INTERNAL, message), code: 'INVALID_RESULT' };
}

export function lostConnection(error?: NodeJS.ErrnoException, wasAnswered = true): Failure {
  const lost = `the connection was lost${error ? `: ${messageOf(error)}` : ''}`;
  const limit = 'too many open files. Raise its limit with ulimit -n or LimitNOFILE';
  if (error?.code === 'EMFILE') return statusFailure(Status.UNAVAILABLE, `${lost}. The calling process has ${limit}`);
  // A server that has no free file descriptor closes each new connection, and Node tells neither side why.
  const wasClosedAtOnce = !wasAnswered && (!error || error.code === 'ECONNRESET' || error.code === 'EPIPE');
  const guess = wasClosedAtOnce
    ? `. The connection closed as soon as it opened, which can mean that the other side has ${limit}`
    : '';
  return statusFailure(Status.UNAVAILABLE, lost + guess);
}
