import { types } from 'node:util';
import { clip, isError, messageOf, printable } from '../text.js';
import type { Failure, StatusDetail, Value } from '../wire/messages.gen.js';
import { fromValue, sizeOf, toValue } from '../wire/value.js';
import { fromRecords, toRecords } from './causes.js';
import { sentDetailsOf } from './parsed-details.js';
import { type GrpcDetail, PluginError, type PluginErrorCode, rawMessageOf, STATUS_OF_CODE } from './plugin-error.js';
import { Status } from './status.js';

// A `Failure` is an error as it is sent between two processes. It travels in an HTTP/2 trailer. An oversized trailer
// breaks the whole connection, so each part has a size limit.
const MAX_TEXT_BYTES = 8 * 1024;
const KEPT_END_CHARACTERS = 500;
const MAX_DETAILS_BYTES = 16 * 1024;
export const MAX_REASON_BYTES = 256;
/** A peer in another language may send more details than we do. No HTTP/2 header can be longer than this. */
const MAX_RECEIVED_DETAILS_BYTES = 64 * 1024;
/** The tags and lengths of one detail. With them, empty details also reach the limit. */
const DETAIL_OVERHEAD_BYTES = 12;

/** A failure that is only a gRPC status: from the transport, or from a peer in another language. */
export function statusFailure(status: number, message: string): Failure {
  return { status, message, code: '', stack: '', details: undefined, grpcDetails: [], reason: '', errors: [] };
}

/** The errors that `fromFailure` has made, and those of them that `passOn` has marked. */
const received = new WeakSet<object>();
const passedOn = new WeakSet<object>();

/** For a handler that only forwards a call. If `error` came from the other side, it is sent on as it came. */
export function passOn(error: unknown): never {
  if (received.has(error as object)) passedOn.add(error as object);
  throw error;
}

/**
 * Never throws, whatever a handler threw. With `hidesCauses`, the failure has no fields and no causes, and only a
 * `PluginError` keeps its details. An error that is passed on then also has no stack, which can quote another plugin's code.
 */
export function toFailure(thrown: unknown, { hidesCauses = false } = {}): Failure {
  const original = passedOn.has(thrown as object) ? (thrown as PluginError).cause : thrown;
  const failure = { ...statusFailure(Status.UNKNOWN, clipMiddle(rawMessageOf(original))), code: 'HANDLER_FAILED' };
  const include = (what: string, add: () => void): void => {
    try {
      add();
    } catch (error) {
      failure.message += ` (its ${what} were left out: ${clip(messageOf(error), 500)})`;
    }
  };
  include('details', () => {
    const hidesStack = hidesCauses && original !== thrown;
    if (isError(original) && !hidesStack) failure.stack = clip(original.stack ?? '', MAX_TEXT_BYTES);
    if (thrown instanceof PluginError && isCode(thrown.code)) {
      failure.code = thrown.code;
      failure.status = statusOf(thrown);
      if (typeof thrown.reason === 'string') failure.reason = clip(thrown.reason, MAX_REASON_BYTES);
    }
    const details = sentDetailsOf(thrown);
    if (details === undefined) return;
    if (hidesCauses && !(thrown instanceof PluginError)) throw new TypeError('only those of a PluginError may be sent');
    failure.details = boundedDetails(details);
  });
  include('causes', () => {
    if (!hidesCauses) failure.errors = toRecords(original);
  });
  include('grpcDetails', () => {
    const given = thrown instanceof PluginError ? thrown.grpcDetails : undefined;
    if (given !== undefined) failure.grpcDetails = boundedGrpcDetails(given);
  });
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
  checkDetailsSize(sizeOf(value));
  return value;
}

function boundedGrpcDetails(details: readonly GrpcDetail[]): StatusDetail[] {
  const isDetail = (detail: GrpcDetail): boolean =>
    typeof detail?.typeUrl === 'string' && types.isUint8Array(detail.value);
  if (!Array.isArray(details) || !Array.from(details).every(isDetail)) {
    throw new TypeError('they must be an array of { typeUrl, value }, with a Uint8Array as each value');
  }
  checkDetailsSize(sizeOfGrpcDetails(details));
  return copyOf(details);
}

function checkDetailsSize(size: number): void {
  if (size > MAX_DETAILS_BYTES) throw new RangeError(`they take ${size} bytes, and the limit is ${MAX_DETAILS_BYTES}`);
}

export function sizeOfGrpcDetails(details: readonly GrpcDetail[]): number {
  let size = 0;
  for (const { typeUrl, value } of details) size += Buffer.byteLength(typeUrl) + value.length + DETAIL_OVERHEAD_BYTES;
  return size;
}

/** A handler may reuse its bytes, and received bytes are a view of a whole batch. */
function copyOf(details: readonly GrpcDetail[]): StatusDetail[] {
  return details.map(({ typeUrl, value }) => ({ typeUrl, value: Buffer.from(value) }));
}

/** Converts a failure to the caller's error. `prefix` names the peer and the method. */
export function fromFailure(failure: Failure, prefix: string, plugin: string): PluginError {
  const cause = fromRecords(failure.errors, { message: failure.message, stack: failure.stack });
  const error = new PluginError(codeOf(failure), `${prefix}: ${cause.message || `gRPC status ${failure.status}`}`, {
    plugin,
    cause,
    grpcStatus: failure.status,
    reason: printable(clip(failure.reason, MAX_REASON_BYTES)) || undefined,
    details: detailsOf(failure),
    grpcDetails: grpcDetailsOf(failure),
  });
  received.add(error);
  return error;
}

function grpcDetailsOf({ grpcDetails }: Failure): GrpcDetail[] | undefined {
  const size = sizeOfGrpcDetails(grpcDetails);
  return size > 0 && size <= MAX_RECEIVED_DETAILS_BYTES ? copyOf(grpcDetails) : undefined;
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
