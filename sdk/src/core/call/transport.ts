import type { Method } from '../contract/method.js';
import type { Failure, Header } from '../wire/messages.gen.js';
import type { ServerAddress } from './call.js';
import type { ResponseListener } from './response.js';

// The interface between the call layer, which works with values, and the transports, which carry bytes.

export interface CallHead {
  readonly method: Method;
  readonly metadata: Header[];
  readonly deadline: number | undefined;
}

/** Receives what the peer sends. A transport never calls it synchronously from `unary()` or `stream()`. */
export interface Receiver {
  /** Takes the headers before the first message, and the trailers before `end()`. Unset if nobody wants them. */
  readonly listener?: ResponseListener | undefined;
  /** Returns false to stop the flow until `Stream.resume()`. */
  message(bytes: Buffer): boolean;
  end(failure?: Failure): void;
}

export interface CallHandle {
  /** Ends the call at once, if it is still open. `Receiver.end()` may still be called afterwards. */
  cancel(): void;
}

export interface Stream extends CallHandle {
  /** Returns a promise if the writer should wait. It never rejects, and may never resolve if the stream ends. */
  write(bytes: Buffer): Promise<void> | undefined;
  /** Half-closes the stream: nothing more will be written. */
  end(): void;
  resume(): void;
}

export interface Transport {
  /** Unset if the server is in this process. */
  readonly serverAddress?: ServerAddress;
  unary(head: CallHead, request: Buffer, receiver: Receiver): CallHandle;
  stream(head: CallHead, receiver: Receiver): Stream;
  close(): void;
}
