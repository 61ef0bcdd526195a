import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2';
import { unescape as percentDecode } from 'node:querystring';
import { Metadata as GrpcMetadata, type StatusObject } from '@grpc/grpc-js';
import { statusFailure } from '../errors/failure.js';
import { Status } from '../errors/status.js';
import { quote } from '../text.js';
import { Failure, type Header } from '../wire/messages.gen.js';
import { FAILURE_TRAILER } from './grpc-common.js';

// Our metadata and failures as the headers and statuses of grpc-js and of node:http2, and back.

export function toGrpcMetadata(entries: readonly Header[]): GrpcMetadata {
  const metadata = new GrpcMetadata();
  for (const { key, value } of entries) metadata.set(key, key.endsWith('-bin') ? Buffer.from(value, 'base64') : value);
  return metadata;
}

export function toHttp2Headers(entries: readonly Header[]): OutgoingHttpHeaders {
  return Object.fromEntries(entries.map(({ key, value }) => [key, value]));
}

export function fromGrpcMetadata(received: GrpcMetadata): Header[] {
  return Object.entries(received.getMap()).map(([key, value]) => ({
    key,
    value: typeof value === 'string' ? value : value.toString('base64'),
  }));
}

export function toGrpcStatus(failure: Failure | undefined): StatusObject {
  const metadata = new GrpcMetadata();
  if (!failure) return { code: Status.OK as number, details: 'OK', metadata };
  // The status has the message already, and many clients allow only 16 KiB of trailers.
  if (failure.code !== '') metadata.set(FAILURE_TRAILER, Failure.encode({ ...failure, message: '' }));
  return { code: failure.status, details: failure.message, metadata };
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

function failureOf(code: number, details: string, trailerOf: (key: string) => unknown): Failure | undefined {
  const trailer = trailerOf(FAILURE_TRAILER);
  const bare = code === Status.OK ? undefined : statusFailure(code, details);
  if (!Buffer.isBuffer(trailer)) return bare;
  try {
    const failure = Failure.decode(trailer);
    return { ...failure, status: failure.status || code || Status.UNKNOWN, message: failure.message || details };
  } catch {
    return bare ?? statusFailure(Status.UNKNOWN, `the ${FAILURE_TRAILER} trailer is malformed`);
  }
}
