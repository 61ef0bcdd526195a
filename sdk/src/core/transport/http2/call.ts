import { setImmediate } from 'node:timers';
import type { CallHandle, CallHead, Receiver, Stream } from '../../call/transport.js';
import type { Failure } from '../../wire/messages.gen.js';
import { BufferedWriter } from '../buffered-writer.js';
import { CANCEL_MARKER } from '../grpc-common.js';
import { fromHttp2Headers, toHttp2Headers } from '../grpc-metadata.js';
import type { Http2Connection } from './connection.js';
import type { Http2Receiver } from './stream.js';

export interface Http2CallOptions {
  maxMessageBytes: number;
  /** Called once. `reset` says whether the stream may have ended with a reset. */
  onEnd(reset: boolean): void;
}

/**
 * Opens a streaming call to one address, without grpc-js. When an error status arrives, grpc-js drops the items that it
 * has not delivered yet, and a server in another language has no other way to report an error.
 */
export function openStreamCall(
  connection: Http2Connection,
  head: CallHead,
  receiver: Receiver,
  { maxMessageBytes, onEnd }: Http2CallOptions,
): Stream {
  let state: 'writing' | 'reading' | 'closed' = 'writing';
  const message = (bytes: Buffer): void => {
    if (!receiver.message(bytes)) stream.pause();
  };
  const end = (failure?: Failure): void => {
    onEnd(state === 'writing' || failure?.code === '');
    state = 'closed';
    receiver.end(failure);
  };
  const options = { maxBytes: maxMessageBytes, deadline: head.deadline };
  const stream = connection.open(
    head.method.path,
    withListener(receiver, { message, end }),
    toHttp2Headers(head.metadata),
    options,
  );
  const writer = new BufferedWriter(stream.write.bind(stream), (resume) => {
    // Resume in a later iteration. Writes to a broken stream complete at once, so an endless writer would never yield.
    if (state !== 'closed') setImmediate(resume);
  });
  return {
    write: (bytes) => writer.write(bytes),
    end() {
      if (state !== 'writing') return;
      state = 'reading';
      stream.end();
    },
    resume: () => stream.resume(),
    cancel() {
      if (state === 'closed') return;
      if (state === 'writing') stream.write(CANCEL_MARKER);
      state = 'closed';
      stream.cancel();
      onEnd(true);
    },
  };
}

/** Opens a unary call without grpc-js, which would take about twice as long. */
export function openUnaryCall(
  connection: Http2Connection,
  head: CallHead,
  request: Buffer,
  receiver: Receiver,
  { maxMessageBytes, onEnd }: Http2CallOptions,
): CallHandle {
  let open = true;
  const end = (failure?: Failure): void => {
    open = false;
    onEnd(failure?.code === '');
    receiver.end(failure);
  };
  const message = (bytes: Buffer): void => void receiver.message(bytes);
  const options = { maxBytes: maxMessageBytes, keepsLast: true, deadline: head.deadline };
  const stream = connection.open(
    head.method.path,
    withListener(receiver, { message, end }),
    toHttp2Headers(head.metadata),
    options,
  );
  stream.end(request);
  return {
    cancel() {
      if (!open) return;
      open = false;
      stream.cancel();
      onEnd(true);
    },
  };
}

function withListener(receiver: Receiver, plain: Http2Receiver): Http2Receiver {
  if (!receiver.listener) return plain;
  return {
    ...plain,
    headers: (headers) => receiver.listener?.headers(fromHttp2Headers(headers)),
    trailers: (trailers) => receiver.listener?.trailers(fromHttp2Headers(trailers)),
  };
}
