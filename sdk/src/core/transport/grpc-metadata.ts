import { Metadata as GrpcMetadata, type StatusObject } from '@grpc/grpc-js';
import { statusFailure } from '../errors/failure.js';
import { Status } from '../errors/status.js';
import { Failure, type Header } from '../wire/messages.gen.js';
import { FAILURE_TRAILER } from './grpc-common.js';

// Our metadata and failures as grpc-js's headers and statuses, and back.

export function toGrpcMetadata(entries: readonly Header[]): GrpcMetadata {
  const metadata = new GrpcMetadata();
  for (const { key, value } of entries) metadata.set(key, key.endsWith('-bin') ? Buffer.from(value, 'base64') : value);
  return metadata;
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
  return failureOf(code, details, metadata.get(FAILURE_TRAILER)[0]);
}

export function failureOf(code: number, details: string, trailer: unknown): Failure | undefined {
  const bare = code === Status.OK ? undefined : statusFailure(code, details);
  if (!Buffer.isBuffer(trailer)) return bare;
  try {
    const failure = Failure.decode(trailer);
    return { ...failure, status: failure.status || code || Status.UNKNOWN, message: failure.message || details };
  } catch {
    return bare ?? statusFailure(Status.UNKNOWN, `the ${FAILURE_TRAILER} trailer is malformed`);
  }
}
