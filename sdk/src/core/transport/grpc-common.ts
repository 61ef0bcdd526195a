import { setImmediate } from 'node:timers';

// What the gRPC clients and the gRPC server have in common.

/** The trailer that carries an `outrigger.v1.Failure`. */
export const FAILURE_TRAILER = 'outrigger-failure-bin';

/** gRPC's own trailer for a `google.rpc.Status`. */
export const STATUS_DETAILS_TRAILER = 'grpc-status-details-bin';

/**
 * When an error status arrives, grpc-js drops the messages that it has not delivered yet. A client that sends this
 * header gets the status OK, with the failure only in the trailer. So the client receives every item before the error.
 */
export const FAIL_IN_TRAILER_HEADER = 'outrigger-fail-in-trailer';

/** The size limit for gRPC itself. It must allow a whole batch, so the call layer enforces the real limit. */
export function transportLimit(maxMessageBytes: number): number {
  return Math.max(maxMessageBytes, 2 ** 20);
}

/**
 * Sent before a stream of inputs is cancelled. Node ends a stream cleanly before it resets it, so a handler could
 * mistake the partial inputs for complete ones. The marker is not valid protobuf, so a server in any language fails on
 * it.
 */
export const CANCEL_MARKER: Buffer = Buffer.of(0);

/** How much a server may send to a caller before the caller has read any of it. */
export const FLOW_WINDOW_BYTES = 2 ** 20;

/** The limit on a response's headers, and on its trailers, as HTTP/2 counts them. Node cannot read a longer header. */
export const MAX_HEADER_LIST_BYTES = 64 * 1024;

/** The serializer to give grpc-js, since the call layer does the encoding. */
export const identity = (bytes: Buffer): Buffer => bytes;

/**
 * Defers code that destroys an HTTP/2 session, or closes a stream with any code but CANCEL. Promise callbacks run while
 * Node is reading a frame. Closing a stream at that point frees memory that Node still uses, which corrupts the heap.
 */
export function afterHttp2Callback(destroy: () => void): void {
  setImmediate(destroy);
}

/** Copies a message if it is a small slice of a larger buffer, because a slice keeps the whole buffer in memory. */
export function copyIfSmallSlice(message: Buffer): Buffer {
  return 4 * message.length < message.buffer.byteLength ? Buffer.from(message) : message;
}
