// What the gRPC clients and the gRPC server have in common.

/** The trailer that carries an `outrigger.v1.Failure`. */
export const FAILURE_TRAILER = 'outrigger-failure-bin';

/**
 * grpc-js throws away the messages that it has not handed over yet when an error status arrives. A client that
 * sends this header gets status OK, with the failure in the trailer alone, and so every item before the error.
 */
export const FAIL_IN_TRAILER_HEADER = 'outrigger-fail-in-trailer';

/** The limit to give gRPC. The call layer enforces the real one, which can be smaller than a batch of calls. */
export function transportLimit(maxMessageBytes: number): number {
  return Math.max(maxMessageBytes, 2 ** 20);
}

/**
 * Node ends a stream cleanly before it resets it, so a handler could take the inputs of a cancelled call for all of
 * them. This message goes first. It is not valid protobuf, so it is an error to a server in any language.
 */
export const BROKEN_OFF: Buffer = Buffer.of(0);

/** How much a server may send to a caller before the caller has read any of it. */
export const FLOW_WINDOW_BYTES = 2 ** 20;

/** The serializer to give grpc-js, since the call layer does the encoding. */
export const asIs = (bytes: Buffer): Buffer => bytes;

/**
 * For whatever destroys an HTTP/2 session, or closes a stream with any code but CANCEL. Promise callbacks run inside
 * Node's reading of a frame. A stream that is closed there is freed under the reader, which corrupts the heap.
 */
export function afterHttp2Callback(destroy: () => void): void {
  setImmediate(destroy);
}
