import { clip, isError, messageOf, printable } from '../text.js';
import type { Failure, Value } from '../wire/messages.gen.js';
import { fromValue, sizeOf, toValue } from '../wire/value.js';
import { PluginError, type PluginErrorCode, rawMessageOf, STATUS_OF_CODE } from './plugin-error.js';
import { Status } from './status.js';

// A `Failure` is an error as it is sent between two processes. It travels in an HTTP/2 trailer. An oversized trailer
// breaks the whole connection, so each part has a size limit.
const MAX_TEXT_BYTES = 8 * 1024;
const KEPT_END_CHARACTERS = 500;
const MAX_DETAILS_BYTES = 16 * 1024;

/** A failure that is only a gRPC status: from the transport, or from a peer in another language. */
export function statusFailure(status: number, message: string): Failure {
  return { status, message, code: '', stack: '', details: undefined };
}

/** Never throws, whatever a handler threw. */
export function toFailure(thrown: unknown): Failure {
  const failure = { ...statusFailure(Status.UNKNOWN, clipMiddle(rawMessageOf(thrown))), code: 'HANDLER_FAILED' };
  try {
    if (isError(thrown)) failure.stack = clip(thrown.stack ?? '', MAX_TEXT_BYTES);
    if (thrown instanceof PluginError && isCode(thrown.code)) {
      failure.code = thrown.code;
      failure.status = statusOf(thrown);
      if (thrown.details !== undefined) failure.details = boundedDetails(thrown.details);
    }
  } catch (error) {
    failure.message += ` (its details were left out: ${clip(messageOf(error), 500)})`;
  }
  return failure;
}

/** The gRPC status of a call that has failed with `error`. */
export function statusOf(error: unknown): number {
  if (!(error instanceof PluginError && isCode(error.code))) return Status.UNKNOWN;
  const { grpcStatus = 0 } = error;
  return grpcStatus >= 1 && grpcStatus <= 16 ? Math.trunc(grpcStatus) : STATUS_OF_CODE[error.code];
}

/** Keeps both ends of a long message. In an error that was forwarded many times, the root cause is at the end. */
function clipMiddle(message: string): string {
  const clipped = clip(message, MAX_TEXT_BYTES);
  if (!clipped.endsWith('…') || clipped === message) return clipped;
  const end = Buffer.from(message.slice(-KEPT_END_CHARACTERS));
  return clip(message, MAX_TEXT_BYTES - end.length) + end.toString();
}

function boundedDetails(details: unknown): Value {
  const value = toValue(details);
  const size = sizeOf(value);
  if (size > MAX_DETAILS_BYTES) throw new RangeError(`they take ${size} bytes, and the limit is ${MAX_DETAILS_BYTES}`);
  return value;
}

/**
 * Converts a failure to the caller's error. `prefix` names the peer and the method. Only `cause.message` has the peer's
 * text unescaped. Node prints the stack of a cause, and not its message.
 */
export function fromFailure(failure: Failure, prefix: string, plugin: string): PluginError {
  const message = clip(failure.message, 2 * MAX_TEXT_BYTES);
  const cause = new Error(message);
  cause.stack = printable(clip(failure.stack, 2 * MAX_TEXT_BYTES) || `Error: ${message}`);
  return new PluginError(codeOf(failure), `${prefix}: ${message || `gRPC status ${failure.status}`}`, {
    plugin,
    cause,
    grpcStatus: failure.status,
    details: detailsOf(failure),
  });
}

function detailsOf({ details }: Failure): unknown {
  try {
    return details && fromValue(details);
  } catch (error) {
    return `The details could not be read: ${printable(messageOf(error))}`;
  }
}

function isCode(code: string): code is PluginErrorCode {
  return Object.hasOwn(STATUS_OF_CODE, code);
}

const CODE_OF_STATUS: Record<number, PluginErrorCode> = {
  [Status.CANCELLED]: 'CANCELLED',
  [Status.INVALID_ARGUMENT]: 'INVALID_ARGUMENT',
  [Status.DEADLINE_EXCEEDED]: 'DEADLINE_EXCEEDED',
  [Status.NOT_FOUND]: 'NOT_FOUND',
  [Status.PERMISSION_DENIED]: 'PERMISSION_DENIED',
  [Status.UNAUTHENTICATED]: 'PERMISSION_DENIED',
  [Status.UNIMPLEMENTED]: 'UNIMPLEMENTED',
  [Status.UNAVAILABLE]: 'UNAVAILABLE',
};

function codeOf({ code, status, message }: Failure): PluginErrorCode {
  if (isCode(code)) return code;
  // gRPC has one status for both codes. Its Node, Go and C libraries all say "larger than" in the size error.
  if (status === Status.RESOURCE_EXHAUSTED) return /larger than/.test(message) ? 'TOO_LARGE' : 'OVERLOADED';
  return CODE_OF_STATUS[status] ?? 'HANDLER_FAILED';
}

/** True for the statuses that gRPC gives a call whose connection broke. A handler can also send these statuses. */
export function mayBeLostConnection({ code, status }: Failure): boolean {
  return code === '' && (status === Status.UNAVAILABLE || status === Status.CANCELLED || status === Status.INTERNAL);
}
