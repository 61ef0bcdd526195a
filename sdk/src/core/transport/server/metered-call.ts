import { constants, type ServerHttp2Stream } from 'node:http2';
import { promisify } from 'node:util';
import { unzip } from 'node:zlib';
import type { ServerInterceptingCallInterface } from '@grpc/grpc-js';
import { toFailure } from '../../errors/failure.js';
import { PluginError } from '../../errors/plugin-error.js';
import type { Allocation } from '../../quota/memory-budget.js';
import type { Quota } from '../../quota/quota.js';
import { messageOf } from '../../text.js';
import { BYTES_PER_WRITE } from '../buffered-writer.js';
import { afterHttp2Callback } from '../grpc-common.js';
import { toGrpcStatus } from '../grpc-metadata.js';
import { TooLarge } from '../http2/framing.js';
import { MessageReader } from '../http2/message-reader.js';

/** The part of a grpc-js server call that our servers use. */
export type ServerCall = Pick<
  ServerInterceptingCallInterface,
  'start' | 'startRead' | 'sendMessage' | 'sendStatus' | 'getDeadline'
>;
type Listener = Parameters<ServerCall['start']>[0];

/** The objects that Node and grpc-js keep for an open stream. */
const STREAM_BYTES = 12 * 1024;
/** A server's flow control window for one stream, plus Node's read-ahead. */
const PAUSED_BYTES = 128 * 1024;
/** The highest compression ratio that deflate can reach. */
const MAX_INFLATION = 1032;
/** zlib's own memory. */
const INFLATER_BYTES = 256 * 1024;

/**
 * A plugin's call to its host, with the bytes in both directions counted against the plugin's quota. This class reads
 * the HTTP/2 stream itself, because grpc-js would buffer any number of unfinished messages, and inflate them all at
 * once.
 */
export class MeteredCall implements ServerCall {
  readonly #stream: ServerHttp2Stream;
  readonly #reader: MessageReader;
  readonly #overhead: Allocation;
  readonly #unread: Allocation;
  readonly #compressed = new WeakSet<Buffer>();
  /** The messages that have arrived and have not been asked for. */
  readonly #arrived: Buffer[] = [];
  #inflated: Allocation | undefined;
  #listener: Listener | undefined;
  #readRequested = false;
  #input: 'open' | 'ended' | 'closed' = 'open';

  constructor(
    private readonly call: ServerInterceptingCallInterface,
    private readonly quota: Quota,
    private readonly maxBytes: number,
  ) {
    this.#stream = takeStream(call);
    this.#overhead = quota.buffered.allocate();
    this.#unread = quota.unread.allocate();
    this.#reader = new MessageReader(
      this.#stream,
      { message: (bytes) => this.#receive(bytes), fail: (error) => this.#failCall(error) },
      { maxBytes, quota, pausedBytes: PAUSED_BYTES, onCompressed: (message) => this.#compressed.add(message) },
    );
    // Node first reports a reset as a clean end. The cancellation that follows may have to wait for a time slice.
    this.#stream.on('end', () => setImmediate(() => this.#onEnd()));
    this.#stream.once('close', () => {
      this.#stopReading();
      this.#overhead.release();
      this.#unread.release();
    });
  }

  start(listener: Listener): void {
    this.#listener = listener;
    this.call.start({
      ...listener,
      onReceiveMetadata: (headers) => {
        this.#overhead.resize(STREAM_BYTES + JSON.stringify(headers).length);
        if (!this.quota.buffered.fits(0)) return this.#failCall(this.quota.buffered.overloadedError());
        this.#inTimeSlice(() => {
          if (this.#stream.closed) return;
          this.#stream.resume();
          listener.onReceiveMetadata(headers);
        });
      },
      onCancel: () => this.#inTimeSlice(() => listener.onCancel()),
    });
  }

  startRead(): void {
    this.#readRequested = true;
    this.#inflated?.release();
    if (this.#arrived.length === 0) this.#reader.resume();
    this.#deliver();
  }

  sendMessage(message: Buffer, written: () => void): void {
    if (this.#stream.destroyed) return;
    const weight = message.length + BYTES_PER_WRITE;
    this.#unread.resize(this.#unread.bytes + weight);
    this.call.sendMessage(message, () => {
      this.#unread.resize(Math.max(0, this.#unread.bytes - weight));
      written();
    });
  }

  sendStatus(status: Parameters<ServerCall['sendStatus']>[0]): void {
    const stream = this.#stream;
    this.#stopReading();
    // A caller that never ends its side would keep the stream for ever.
    const close = (): void => {
      if (!stream.readableEnded) stream.close(constants.NGHTTP2_NO_ERROR);
    };
    const closeLater = (): void => afterHttp2Callback(close);
    if (stream.headersSent) stream.once('wantTrailers', () => setImmediate(closeLater));
    else closeLater();
    this.call.sendStatus(status);
  }

  getDeadline(): ReturnType<ServerCall['getDeadline']> {
    return this.call.getDeadline();
  }

  /** Runs `work` in a time slice, because a plugin can open or cancel thousands of streams in one write. */
  #inTimeSlice(work: () => void): void {
    const slice = this.quota.timeSlicer.waitForSlice(STREAM_BYTES);
    if (slice) void slice.then(work);
    else work();
  }

  #onEnd(): void {
    if (this.#stream.closed) return;
    if (this.#input === 'open') this.#input = 'ended';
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
      if (this.#compressed.has(message)) this.#inflate(message).catch((error) => this.#failCall(error));
      else this.#listener?.onReceiveMessage(message);
    } else if (this.#input === 'ended') {
      this.#input = 'closed';
      this.#listener?.onReceiveHalfClose();
    }
  }

  async #inflate(message: Buffer): Promise<void> {
    const largest = Math.min(this.maxBytes, MAX_INFLATION * message.length);
    const reserved = await this.quota.arriving.takeWhenFree(INFLATER_BYTES + largest);
    try {
      if (this.#input === 'closed') return;
      const inflated = await promisify(unzip)(message, { maxOutputLength: this.maxBytes }).catch((error) => {
        throw error instanceof RangeError ? new TooLarge(`it inflates to over ${this.maxBytes} bytes`) : error;
      });
      if (this.#stream.destroyed) return;
      this.#inflated = this.quota.arriving.allocate(inflated.length);
      this.#listener?.onReceiveMessage(inflated);
    } finally {
      reserved.release();
    }
  }

  #stopReading(): void {
    this.#input = 'closed';
    this.#arrived.length = 0;
    this.#inflated?.release();
    this.#reader.close();
  }

  #failCall(cause: unknown): void {
    const code = cause instanceof TooLarge ? 'TOO_LARGE' : 'INVALID_ARGUMENT';
    const error =
      cause instanceof PluginError ? cause : new PluginError(code, `the input cannot be read: ${messageOf(cause)}`);
    this.sendStatus(toGrpcStatus(toFailure(error)));
    // grpc-js reports the cancellation only after the status is sent, and the status waits behind any unread replies.
    this.#listener?.onCancel();
  }
}

/** Takes the call's HTTP/2 stream away from grpc-js, which has no public API for this. */
function takeStream(call: ServerInterceptingCallInterface): ServerHttp2Stream {
  const { stream } = call as unknown as { stream: ServerHttp2Stream };
  return stream.removeAllListeners('data').removeAllListeners('end');
}
