import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2';
import { unescape as percentDecode } from 'node:querystring';
import type { Metadata as GrpcMetadata, StatusObject } from '@grpc/grpc-js';
import { sizeOfEntries } from '../call/metadata.js';
import { statusFailure } from '../errors/failure.js';
import { Status } from '../errors/status.js';
import { grpcJs } from '../on-demand.cjs';
import { clip, quote } from '../text.js';
import { Failure, type Header, RpcStatus } from '../wire/messages.gen.js';
import { FAILURE_TRAILER, MAX_HEADER_LIST_BYTES, STATUS_DETAILS_TRAILER } from './grpc-common.js';
import { readFailure } from './http2/statuses.js';

// Our metadata and failures as the headers and statuses of grpc-js and of node:http2, and back.

/** Room for the trailers that grpc-js and Node add. */
const OTHER_TRAILER_BYTES = 1024;
const SHORT_TEXT_BYTES = 1024;

export function toGrpcMetadata(entries: readonly Header[]): GrpcMetadata {
  const metadata = new (grpcJs().Metadata)();
  for (const { key, value } of entries) metadata.add(key, key.endsWith('-bin') ? Buffer.from(value, 'base64') : value);
  return metadata;
}

export function toHttp2Headers(entries: readonly Header[]): OutgoingHttpHeaders {
  const headers: Record<string, string[]> = Object.create(null);
  for (const { key, value } of entries) headers[key] = [...(headers[key] ?? []), value];
  return headers;
}

export function fromHttp2Headers(headers: IncomingHttpHeaders): Header[] {
  return Object.entries(headers).flatMap(([key, values = []]) =>
    [values].flat().map((value) => ({ key, value: String(value) })),
  );
}

export function fromGrpcMetadata(received: GrpcMetadata): Header[] {
  const entries = [];
  for (const [key, values] of Object.entries(received.toJSON())) {
    for (const value of values) entries.push({ key, value: Buffer.isBuffer(value) ? value.toString('base64') : value });
  }
  return entries;
}

export function toGrpcStatus(failure: Failure | undefined, trailers: readonly Header[] = []): StatusObject {
  if (!failure) return { code: Status.OK as number, details: 'OK', metadata: toGrpcMetadata(trailers) };
  const whole = toErrorStatus(failure, trailers);
  if (fitsInTrailers(whole)) return whole;
  // Each part has a limit, but all the parts together can be too much. The parts that programs read are kept longest.
  const short = { ...failure, message: clip(failure.message, SHORT_TEXT_BYTES), stack: '' };
  const shortened = toErrorStatus(short, trailers);
  if (failure.errors.length === 0 || fitsInTrailers(shortened)) return shortened;
  const message = `${short.message} (its fields and causes were left out: the error is too large)`;
  return toErrorStatus({ ...short, message, errors: [] }, trailers);
}

function fitsInTrailers({ metadata, details }: StatusObject): boolean {
  const size = sizeOfEntries(fromGrpcMetadata(metadata)) + encodeURI(details).length;
  return size + OTHER_TRAILER_BYTES <= MAX_HEADER_LIST_BYTES;
}

function toErrorStatus(failure: Failure, trailers: readonly Header[]): StatusObject {
  const metadata = toGrpcMetadata(trailers);
  const { status: code, message, grpcDetails: details } = failure;
  // What gRPC's own trailers carry is not repeated in ours, because many clients allow only 16 KiB of trailers.
  if (failure.code !== '') metadata.set(FAILURE_TRAILER, Failure.encode({ ...failure, message: '', grpcDetails: [] }));
  if (details.length > 0) metadata.set(STATUS_DETAILS_TRAILER, RpcStatus.encode({ code, message, details }));
  return { code, details: message, metadata };
}

export function fromGrpcStatus({ code, details, metadata }: StatusObject): Failure | undefined {
  // If grpc-js cannot inflate a message, it gives this text, or for an unknown compression no code and no text at all.
  const isDamaged = code === Status.INTERNAL && /^Failed to decompress \w+-encoded message$/.test(details);
  if (isDamaged || typeof details !== 'string') return readFailure(new Error('it cannot be inflated'));
  // grpc-js gives NaN for a status that is not a number.
  return failureOf(Number.isInteger(code) ? code : Status.UNKNOWN, details, (key) => metadata.get(key)[0]);
}

export function failureOfTrailers(trailers: IncomingHttpHeaders): Failure | undefined {
  const { 'grpc-status': status, 'grpc-message': text } = trailers as Record<string, string | undefined>;
  const isValid = status !== undefined && /^\d{1,9}$/.test(status);
  let message = text === undefined ? '' : percentDecode(text);
  if (!isValid) message ||= status === undefined ? 'it sent no gRPC status' : `it sent the status ${quote(status)}`;
  return failureOf(isValid ? Number(status) : Status.UNKNOWN, message, (key) => {
    // Node joins the values of a repeated key with commas.
    const first = trailers[key]?.toString().split(',', 1)[0];
    return first === undefined ? undefined : Buffer.from(first, 'base64');
  });
}

/** `trailerOf` returns the first value of a `-bin` key. */
function failureOf(code: number, text: string, trailerOf: (key: string) => unknown): Failure | undefined {
  const failure = withOwnTrailer(code, text, trailerOf(FAILURE_TRAILER));
  const full = failure && rpcStatusIn(trailerOf(STATUS_DETAILS_TRAILER), failure.status);
  return full ? { ...failure, message: failure.message || full.message, grpcDetails: full.details } : failure;
}

function withOwnTrailer(code: number, text: string, trailer: unknown): Failure | undefined {
  const bare = code === Status.OK ? undefined : statusFailure(code, text);
  if (!Buffer.isBuffer(trailer)) return bare;
  try {
    const failure = Failure.decode(trailer);
    return { ...failure, status: failure.status || code || Status.UNKNOWN, message: failure.message || text };
  } catch {
    return bare ?? statusFailure(Status.UNKNOWN, `the ${FAILURE_TRAILER} trailer is malformed`);
  }
}

/** Details that are malformed, or are those of another status, must not hide the status itself. */
function rpcStatusIn(trailer: unknown, status: number): RpcStatus | undefined {
  if (!Buffer.isBuffer(trailer)) return undefined;
  try {
    const decoded = RpcStatus.decode(trailer);
    return decoded.code === status || decoded.code === Status.OK ? decoded : undefined;
  } catch {
    return undefined;
  }
}
