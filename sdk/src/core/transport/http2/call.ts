import type { CallHead, Exchange, Receiver, Stream } from '../../call/transport.js';
import type { Failure } from '../../wire/messages.gen.js';
import { BROKEN_OFF } from '../grpc-common.js';
import { WriteAhead } from '../write-ahead.js';
import type { Http2Connection } from './connection.js';

/** The header has at most eight digits. */
const MAX_TIMEOUT_DIGITS = 99_999_999;

export interface Http2CallOptions {
  maxMessageBytes: number;
  /** Called once. `reset` says whether the stream may have ended with a reset. */
  onEnd(reset: boolean): void;
}

/**
 * A streaming call to one address, without grpc-js: when an error status arrives, that drops the items which it has
 * not handed over yet, and a server in another language cannot be asked to fail in any other way.
 */
export function openStreamCall(
  connection: Http2Connection,
  head: CallHead,
  receiver: Receiver,
  { maxMessageBytes, onEnd }: Http2CallOptions,
): Stream {
  let state: 'writing' | 'reading' | 'over' = 'writing';
  const stream = connection.open(
    head.method.path,
    {
      message: (bytes) => void (receiver.message(bytes) || stream.pause()),
      end(failure) {
        onEnd(state === 'writing' || failure?.code === '');
        state = 'over';
        receiver.end(failure);
      },
    },
    headersOf(head),
    { maxBytes: maxMessageBytes },
  );
  const writeAhead = new WriteAhead(stream.write, (resume) => {
    // In a later turn: writes to a broken stream complete at once, and an endless writer would never yield.
    if (state !== 'over') setImmediate(resume);
  });
  return {
    write: (bytes) => writeAhead.write(bytes),
    end() {
      if (state !== 'writing') return;
      state = 'reading';
      stream.end();
    },
    resume: stream.resume,
    cancel() {
      if (state === 'over') return;
      if (state === 'writing') stream.write(BROKEN_OFF);
      state = 'over';
      stream.cancel();
      onEnd(true);
    },
  };
}

/** A call with one message each way, at about half of what grpc-js spends on it. */
export function openUnaryCall(
  connection: Http2Connection,
  head: CallHead,
  request: Buffer,
  receiver: Receiver,
  { maxMessageBytes, onEnd }: Http2CallOptions,
): Exchange {
  let open = true;
  const end = (failure?: Failure): void => {
    open = false;
    onEnd(failure?.code === '');
    receiver.end(failure);
  };
  const message = (bytes: Buffer): void => void receiver.message(bytes);
  const reading = { maxBytes: maxMessageBytes, keepsLast: true };
  const stream = connection.open(head.method.path, { message, end }, headersOf(head), reading);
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

function headersOf({ metadata, deadline }: CallHead): Record<string, string> {
  const headers = Object.fromEntries(metadata.map(({ key, value }) => [key, value]));
  if (deadline === undefined) return headers;
  const ms = Math.max(1, deadline - Date.now());
  return { ...headers, 'grpc-timeout': ms > MAX_TIMEOUT_DIGITS ? `${Math.ceil(ms / 1000)}S` : `${ms}m` };
}
