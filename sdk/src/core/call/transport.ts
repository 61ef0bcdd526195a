import type { Method } from '../contract/method.js';
import type { Failure, Header } from '../wire/messages.gen.js';

// The interface between calls, which know values, and transports, which carry their bytes.

export interface CallHead {
  readonly method: Method;
  readonly metadata: Header[];
  readonly deadline: number | undefined;
}

/** Gets what the other side sends. It is never called while the call is being opened. */
export interface Receiver {
  /** Returns false to stop the flow until `Stream.resume()`. */
  message(bytes: Buffer): boolean;
  end(failure?: Failure): void;
}

export interface Exchange {
  /** Ends the call at once, if it has not ended. The receiver may still hear of the end. */
  cancel(): void;
}

export interface Stream extends Exchange {
  /** Returns a promise if the writer should wait. It never rejects, and may never resolve if the stream ends. */
  write(bytes: Buffer): Promise<void> | undefined;
  /** Says that nothing more will be written. */
  end(): void;
  resume(): void;
}

export interface Transport {
  unary(head: CallHead, request: Buffer, receiver: Receiver): Exchange;
  stream(head: CallHead, receiver: Receiver): Stream;
  close(): void;
}
