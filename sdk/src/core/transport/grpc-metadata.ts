import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2';
import { unescape as percentDecode } from 'node:querystring';
import { Metadata as GrpcMetadata, type StatusObject } from '@grpc/grpc-js';
import { statusFailure } from '../errors/failure.js';
import { Status } from '../errors/status.js';
import { quote } from '../text.js';
import { Failure, type Header, RpcStatus, type StatusDetail } from '../wire/messages.gen.js';
import { FAILURE_TRAILER, STATUS_DETAILS_TRAILER } from './grpc-common.js';

// Our metadata and failures as the headers and statuses of grpc-js and of node:http2, and back.

export function toGrpcMetadata(entries: readonly Header[]): GrpcMetadata {
  const metadata = new GrpcMetadata();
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
    for (const value of values)
      entries.push({ key, value: typeof value === 'string' ? value : value.toString('base64') });
  }
  return entries;
}

export function toGrpcStatus(failure: Failure | undefined, trailers: readonly Header[] = []): StatusObject {
  const metadata = toGrpcMetadata(trailers);
  if (!failure) return { code: Status.OK as number, details: 'OK', metadata };
  const { status: code, message, grpcDetails: details } = failure;
  // What gRPC's own trailers carry is not repeated in ours, because many clients allow only 16 KiB of trailers.
  if (failure.code !== '') metadata.set(FAILURE_TRAILER, Failure.encode({ ...failure, message: '', grpcDetails: [] }));
  if (details.length > 0) metadata.set(STATUS_DETAILS_TRAILER, RpcStatus.encode({ code, message, details }));
  return { code, details: message, metadata };
}

export function fromGrpcStatus({ code, details, metadata }: StatusObject): Failure | undefined {
  // grpc-js gives NaN for a status that is not a number.
  return failureOf(Number.isInteger(code) ? code : Status.UNKNOWN, details, (key) => metadata.get(key)[0]);
}

export function failureOfTrailers(trailers: IncomingHttpHeaders): Failure | undefined {
  const { 'grpc-status': status, 'grpc-message': text } = trailers as Record<string, string | undefined>;
  const isValid = status !== undefined && /^\d{1,9}$/.test(status);
  const problem =
    status === undefined ? 'its trailers have no gRPC status' : `it sent the gRPC status ${quote(status)}`;
  const message = text === undefined ? (isValid ? '' : problem) : percentDecode(text);
  return failureOf(isValid ? Number(status) : Status.UNKNOWN, message, (key) => {
    // Node joins the values of a repeated key with commas.
    const first = trailers[key]?.toString().split(',', 1)[0];
    return first === undefined ? undefined : Buffer.from(first, 'base64');
  });
}

/** `trailerOf` returns the first value of a `-bin` key. */
function failureOf(code: number, text: string, trailerOf: (key: string) => unknown): Failure | undefined {
  const failure = withOwnTrailer(code, text, trailerOf(FAILURE_TRAILER));
  if (failure?.grpcDetails.length === 0)
    failure.grpcDetails = detailsIn(trailerOf(STATUS_DETAILS_TRAILER), failure.status);
  return failure;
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
function detailsIn(trailer: unknown, status: number): StatusDetail[] {
  if (!Buffer.isBuffer(trailer)) return [];
  try {
    const { code, details } = RpcStatus.decode(trailer);
    return code === status || code === Status.OK ? details : [];
  } catch {
    return [];
  }
}
