import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2';
import { statusFailure } from '../../errors/failure.js';
import { Status } from '../../errors/status.js';
import { queueMicrotask } from '../../real-time.js';
import { messageOf } from '../../text.js';
import type { Failure } from '../../wire/messages.gen.js';
import { BYTES_PER_WRITE } from '../buffered-writer.js';
import { Attempt, type AttemptListener } from './attempt.js';
import type { ReaderOptions } from './message-reader.js';
import type { Http2Session } from './session.js';

/** A server that keeps renewing its connections can refuse a call more than once. */
const MAX_ATTEMPTS = 5;
/** How much is kept for another attempt. A single message is kept whatever its size, as its caller holds it anyway. */
const MAX_KEPT_BYTES = 2 ** 20;

export interface Http2Receiver {
  headers?(headers: IncomingHttpHeaders): void;
  trailers?(trailers: IncomingHttpHeaders): void;
  /** If this throws, the stream ends as malformed. */
  message(bytes: Buffer): void;
  /** Called once, unless the stream is cancelled. */
  end(failure?: Failure): void;
}

export interface StreamQueue {
  /** Calls `sendOn`, now or when a session has room. */
  add(stream: Http2Stream): void;
  delete(stream: Http2Stream): void;
}

interface KeptMessage {
  readonly bytes: Buffer;
  readonly written: (() => void) | undefined;
}

/** One gRPC call on an `Http2Connection`. The call is sent again if the server refuses to start it. */
export class Http2Stream implements AttemptListener {
  /** Undefined while the stream waits in the queue. */
  #attempt: Attempt | undefined;
  #attempts = 0;
  /** All that has been written, for as long as another attempt is possible. */
  #kept: KeptMessage[] | undefined = [];
  #keptBytes = 0;
  #hasEnded = false;

  constructor(
    private readonly queue: StreamQueue,
    /** Called for each attempt, because the time that is left changes. */
    private readonly headers: () => OutgoingHttpHeaders,
    private readonly receiver: Http2Receiver,
    private readonly options: ReaderOptions,
  ) {}

  /** `written` is called when the peer's flow control has let the message out. It is called at most once. */
  write(bytes: Buffer, written?: () => void): void {
    const callback = this.#kept && written ? atMostOnce(written) : written;
    this.#keep(bytes, callback);
    this.#attempt?.write(bytes, callback);
  }

  /** Writes `last`, if it is given, and half-closes the stream. */
  end(last?: Buffer): void {
    this.#hasEnded = true;
    if (last) this.#keep(last, undefined);
    this.#attempt?.end(last);
  }

  pause(): void {
    this.#attempt?.reader.pause();
  }

  resume(): void {
    this.#attempt?.reader.resume();
  }

  cancel(): void {
    this.#kept = undefined;
    this.queue.delete(this);
    this.#attempt?.cancel();
  }

  sendOn(session: Http2Session): void {
    let attempt: Attempt;
    try {
      attempt = new Attempt(session, this.headers(), this, this.options);
    } catch (error) {
      // A queued stream is sent from an event of its session, where an exception would end the process.
      const failure = statusFailure(Status.INTERNAL, `the call could not be sent: ${messageOf(error)}`);
      queueMicrotask(() => {
        const isCancelled = this.#kept === undefined;
        if (!isCancelled) this.onEnd(failure, false);
      });
      return;
    }
    this.#attempt = attempt;
    this.#attempts++;
    for (const { bytes, written } of this.#kept ?? []) attempt.write(bytes, written);
    if (this.#hasEnded) attempt.end();
    this.#limitKept();
  }

  onResponse(): void {
    this.#kept = undefined;
  }

  onHeaders(headers: IncomingHttpHeaders): void {
    this.receiver.headers?.(headers);
  }

  onTrailers(trailers: IncomingHttpHeaders): void {
    this.receiver.trailers?.(trailers);
  }

  onMessage(bytes: Buffer): void {
    this.receiver.message(bytes);
  }

  onEnd(failure: Failure | undefined, wasRefused: boolean): void {
    // A session that Node 20 has given up still looks open, and refuses every stream.
    if (wasRefused && this.#attempts > 1) this.#attempt?.session.retire();
    this.#attempt = undefined;
    if (wasRefused && this.#kept && this.#attempts < MAX_ATTEMPTS) {
      this.queue.add(this);
      return;
    }
    this.#kept = undefined;
    this.receiver.end(failure);
  }

  #keep(bytes: Buffer, written: (() => void) | undefined): void {
    if (!this.#kept) return;
    this.#kept.push({ bytes, written });
    this.#keptBytes += bytes.length + BYTES_PER_WRITE;
    // In the queue nothing may be dropped. The writer stops by itself there, because `written` is not called.
    if (this.#attempt) this.#limitKept();
  }

  #limitKept(): void {
    if (this.#keptBytes > MAX_KEPT_BYTES && this.#kept?.length !== 1) this.#kept = undefined;
  }
}

function atMostOnce(callback: () => void): () => void {
  let wasCalled = false;
  return () => {
    if (wasCalled) return;
    wasCalled = true;
    callback();
  };
}
