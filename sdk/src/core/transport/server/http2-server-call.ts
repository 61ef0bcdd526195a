import { constants, type ServerHttp2Stream } from 'node:http2';
import { setImmediate } from 'node:timers';
import type { ServerInterceptingCallInterface } from '@grpc/grpc-js';
import { setLongTimeout } from '../../async.js';
import { statusFailure, toFailure } from '../../errors/failure.js';
import { PluginError } from '../../errors/plugin-error.js';
import { Status } from '../../errors/status.js';
import type { Allocation } from '../../quota/memory-budget.js';
import type { Quota } from '../../quota/quota.js';
import { messageOf } from '../../text.js';
import { BYTES_PER_WRITE } from '../buffered-writer.js';
import { afterHttp2Callback } from '../grpc-common.js';
import { toGrpcStatus } from '../grpc-metadata.js';
import { TooLarge } from '../http2/framing.js';
import { ACCEPTED_ENCODINGS, UnknownEncoding } from '../http2/inflate.js';
import { MessageReader } from '../http2/message-reader.js';
import { takeStream } from './grpc-js-internals.js';

/** The part of a grpc-js server call that our servers use. */
export type ServerCall = Pick<
  ServerInterceptingCallInterface,
  'start' | 'startRead' | 'sendMetadata' | 'sendMessage' | 'sendStatus' | 'getDeadline'
>;
type Listener = Parameters<ServerCall['start']>[0];

/** The objects that Node and grpc-js keep for an open stream. */
const STREAM_BYTES = 12 * 1024;
/** A server's flow control window for one stream, plus Node's read-ahead. */
const PAUSED_BYTES = 128 * 1024;

/**
 * A grpc-js call whose HTTP/2 stream we read ourselves. grpc-js would take a message that is cut off for the end of the
 * inputs. It would also buffer any number of unfinished messages, and inflate them all at once.
 *
 * In a host, the bytes in both directions count against the plugin's quota.
 */
export class Http2ServerCall implements ServerCall {
  readonly #stream: ServerHttp2Stream;
  readonly #reader: MessageReader;
  readonly #overhead: Allocation | undefined;
  readonly #unread: Allocation | undefined;
  /** The messages that have arrived and have not been asked for. */
  readonly #arrived: Buffer[] = [];
  #longDeadline: number | undefined;
  #listener: Listener | undefined;
  #readRequested = false;
  #input: 'open' | 'ended' | 'closed' = 'open';

  constructor(
    private readonly call: ServerInterceptingCallInterface,
    private readonly quota: Quota | undefined,
    maxBytes: number,
  ) {
    const { stream, head } = takeStream(call);
    this.#stream = stream;
    this.#overhead = quota?.buffered.allocate();
    this.#unread = quota?.unread.allocate();
    this.#reader = new MessageReader(
      stream,
      { message: (bytes) => this.#receive(bytes), fail: (error) => this.#failCall(error) },
      { maxBytes, quota, pausedBytes: quota ? PAUSED_BYTES : 0 },
    );
    this.#reader.encoding = head.encoding;
    if (head.longTimeoutMs) this.#enforceTimeout(head.longTimeoutMs);
    // Node first reports a reset or a lost connection as a clean end. The stream closes in the same iteration.
    stream.on('end', () => setImmediate(() => this.#reader.afterLastMessage(() => this.#onEnd())));
    stream.once('close', () => {
      this.#stopReading();
      this.#overhead?.release();
      this.#unread?.release();
    });
  }

  start(listener: Listener): void {
    this.#listener = listener;
    this.call.start({
      ...listener,
      onReceiveMetadata: (headers) => {
        this.#overhead?.resize(STREAM_BYTES + JSON.stringify(headers).length);
        const buffered = this.quota?.buffered;
        if (buffered && !buffered.fits(0)) return this.#failCall(buffered.overloadedError());
        this.#inTimeSlice(() => {
          if (this.#stream.closed) return;
          this.#stream.resume();
          listener.onReceiveMetadata(headers);
        });
      },
      onCancel: () => {
        // grpc-js has just resumed the stream, whatever our reader had paused it for.
        this.#stopReading();
        this.#inTimeSlice(() => listener.onCancel());
      },
    });
  }

  startRead(): void {
    this.#readRequested = true;
    if (this.#arrived.length === 0) this.#reader.resume();
    this.#deliver();
  }

  sendMetadata(headers: Parameters<ServerCall['sendMetadata']>[0]): void {
    this.call.sendMetadata(headers);
  }

  sendMessage(message: Buffer, written: () => void): void {
    if (this.#stream.destroyed) return;
    const weight = message.length + BYTES_PER_WRITE;
    this.#unread?.resize(this.#unread.bytes + weight);
    this.call.sendMessage(message, () => {
      this.#unread?.resize(Math.max(0, this.#unread.bytes - weight));
      written();
    });
  }

  sendStatus(status: Parameters<ServerCall['sendStatus']>[0]): void {
    this.#stopReading();
    if (this.quota) this.#closeAfterStatus();
    this.call.sendStatus(status);
  }

  getDeadline(): ReturnType<ServerCall['getDeadline']> {
    return this.#longDeadline ?? this.call.getDeadline();
  }

  /** Does what grpc-js does with a shorter timeout. */
  #enforceTimeout(ms: number): void {
    this.#longDeadline = Date.now() + ms;
    const onTimeout = (): void =>
      this.sendStatus(toGrpcStatus(statusFailure(Status.DEADLINE_EXCEEDED, 'Deadline exceeded')));
    this.#stream.once('close', setLongTimeout(onTimeout, ms, false));
  }

  /** A plugin that never ends its side would keep the stream for ever. */
  #closeAfterStatus(): void {
    const stream = this.#stream;
    const close = (): void => {
      if (!stream.readableEnded) stream.close(constants.NGHTTP2_NO_ERROR);
    };
    const closeLater = (): void => afterHttp2Callback(close);
    if (stream.headersSent) stream.once('wantTrailers', () => setImmediate(closeLater));
    else closeLater();
  }

  /** Runs `work` in a time slice, because a plugin can open or cancel thousands of streams in one write. */
  #inTimeSlice(work: () => void): void {
    const slice = this.quota?.timeSlicer.waitForSlice(STREAM_BYTES);
    if (slice) void slice.then(work);
    else work();
  }

  #onEnd(): void {
    if (this.#stream.closed || !this.#reader.checkComplete()) return;
    this.#input = 'ended';
    this.#deliver();
  }

  #receive(message: Buffer): void {
    this.#arrived.push(message);
    this.#deliver();
    if (!this.#readRequested) this.#reader.pause();
  }

  #deliver(): void {
    if (!this.#readRequested || this.#input === 'closed') return;
    const message = this.#arrived.shift();
    if (message) {
      this.#readRequested = false;
      this.#listener?.onReceiveMessage(message);
    } else if (this.#input === 'ended') {
      this.#input = 'closed';
      this.#listener?.onReceiveHalfClose();
    }
  }

  #stopReading(): void {
    this.#input = 'closed';
    this.#arrived.length = 0;
    this.#reader.close();
  }

  #failCall(cause: unknown): void {
    const status = toGrpcStatus(toFailure(cause instanceof PluginError ? cause : unreadableInput(cause)));
    if (cause instanceof UnknownEncoding) status.metadata.set('grpc-accept-encoding', ACCEPTED_ENCODINGS);
    this.sendStatus(status);
    // grpc-js reports the cancellation only after the status is sent, and the status waits behind any unread replies.
    this.#listener?.onCancel();
  }
}

/** The statuses are those that gRPC's statuscodes.md gives. */
function unreadableInput(cause: unknown): PluginError {
  const message = `the input cannot be read: ${messageOf(cause)}`;
  if (cause instanceof TooLarge) return new PluginError('TOO_LARGE', message);
  const grpcStatus = cause instanceof UnknownEncoding ? Status.UNIMPLEMENTED : Status.INTERNAL;
  return new PluginError('INVALID_ARGUMENT', message, { grpcStatus });
}
