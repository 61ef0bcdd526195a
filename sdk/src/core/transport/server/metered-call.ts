import { constants, type ServerHttp2Stream } from 'node:http2';
import { promisify } from 'node:util';
import { unzip } from 'node:zlib';
import type { ServerInterceptingCallInterface } from '@grpc/grpc-js';
import { toFailure } from '../../errors/failure.js';
import { PluginError } from '../../errors/plugin-error.js';
import type { Allocation } from '../../quota/memory-budget.js';
import type { Quota } from '../../quota/quota.js';
import { messageOf } from '../../text.js';
import { afterHttp2Callback } from '../grpc-common.js';
import { toGrpcStatus } from '../grpc-metadata.js';
import { TooLarge } from '../http2/framing.js';
import { MessageReader } from '../http2/message-reader.js';
import { BYTES_PER_WRITE } from '../write-ahead.js';

/** What our servers use of a call of grpc-js's. */
export type ServerCall = Pick<
  ServerInterceptingCallInterface,
  'start' | 'startRead' | 'sendMessage' | 'sendStatus' | 'getDeadline'
>;
type Listener = Parameters<ServerCall['start']>[0];

/** The objects that Node and grpc-js keep for an open stream. */
const STREAM_BYTES = 12 * 1024;
/** A server's window for one stream, and what Node reads ahead. */
const PAUSED_BYTES = 128 * 1024;
/** No deflated data grows more than this. */
const MAX_INFLATION = 1032;
/** zlib's own memory. */
const INFLATER_BYTES = 256 * 1024;

/**
 * A plugin's call to its host, with each byte in either direction on the plugin's quota. grpc-js would collect any
 * number of unfinished messages, and inflate them all at once, so the stream is read here in its place.
 */
export class MeteredCall implements ServerCall {
  readonly #stream: ServerHttp2Stream;
  readonly #reader: MessageReader;
  readonly #own: Allocation;
  readonly #unread: Allocation;
  readonly #compressed = new WeakSet<Buffer>();
  /** The messages that have arrived and have not been asked for. */
  readonly #arrived: Buffer[] = [];
  #inflated: Allocation | undefined;
  #listener: Listener | undefined;
  #wanted = false;
  #input: 'open' | 'ended' | 'over' = 'open';

  constructor(
    private readonly call: ServerInterceptingCallInterface,
    private readonly quota: Quota,
    private readonly maxBytes: number,
  ) {
    this.#stream = takeStream(call);
    this.#own = quota.buffered.allocate();
    this.#unread = quota.unread.allocate();
    this.#reader = new MessageReader(
      this.#stream,
      { message: (bytes) => this.#receive(bytes), fail: (error) => this.#refuse(error) },
      { maxBytes, quota, pausedBytes: PAUSED_BYTES, onCompressed: (message) => this.#compressed.add(message) },
    );
    // Node reports a reset as a clean end first, and the cancellation that follows may have to wait for its turn.
    this.#stream.on('end', () => setImmediate(() => this.#stream.closed || this.#onEnd()));
    this.#stream.once('close', () => {
      this.#stopReading();
      for (const hold of [this.#own, this.#unread]) hold.release();
    });
  }

  start(listener: Listener): void {
    this.#listener = listener;
    this.call.start({
      ...listener,
      onReceiveMetadata: (headers) => {
        this.#own.resize(STREAM_BYTES + JSON.stringify(headers).length);
        if (!this.quota.buffered.fits(0)) return this.#refuse(this.quota.buffered.refusal());
        this.#inTurn(() => {
          if (this.#stream.closed) return;
          this.#stream.resume();
          listener.onReceiveMetadata(headers);
        });
      },
      onCancel: () => this.#inTurn(() => listener.onCancel()),
    });
  }

  startRead(): void {
    this.#wanted = true;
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
    const close = (): void =>
      afterHttp2Callback(() => stream.readableEnded || stream.close(constants.NGHTTP2_NO_ERROR));
    if (stream.headersSent) stream.once('wantTrailers', () => setImmediate(close));
    else close();
    this.call.sendStatus(status);
  }

  getDeadline(): ReturnType<ServerCall['getDeadline']> {
    return this.call.getDeadline();
  }

  /** A plugin can open or cancel thousands of streams in one write. */
  #inTurn(work: () => void): void {
    const turn = this.quota.timeSlicer.waitForSlice(STREAM_BYTES);
    if (turn) void turn.then(work);
    else work();
  }

  #onEnd(): void {
    if (this.#input === 'open') this.#input = 'ended';
    this.#deliver();
  }

  #receive(message: Buffer): void {
    this.#arrived.push(message);
    this.#deliver();
    if (!this.#wanted) this.#reader.pause();
  }

  #deliver(): void {
    if (!this.#wanted || this.#input === 'over') return;
    const message = this.#arrived.shift();
    if (message) {
      this.#wanted = false;
      if (this.#compressed.has(message)) this.#inflate(message).catch((error) => this.#refuse(error));
      else this.#listener?.onReceiveMessage(message);
    } else if (this.#input === 'ended') {
      this.#input = 'over';
      this.#listener?.onReceiveHalfClose();
    }
  }

  async #inflate(message: Buffer): Promise<void> {
    const largest = Math.min(this.maxBytes, MAX_INFLATION * message.length);
    const room = await this.quota.arriving.takeWhenFree(INFLATER_BYTES + largest);
    try {
      if (this.#input === 'over') return;
      const inflated = await promisify(unzip)(message, { maxOutputLength: this.maxBytes }).catch((error) => {
        throw error instanceof RangeError ? new TooLarge(`it inflates to over ${this.maxBytes} bytes`) : error;
      });
      if (this.#stream.destroyed) return;
      this.#inflated = this.quota.arriving.allocate(inflated.length);
      this.#listener?.onReceiveMessage(inflated);
    } finally {
      room.release();
    }
  }

  #stopReading(): void {
    this.#input = 'over';
    this.#arrived.length = 0;
    this.#inflated?.release();
    this.#reader.close();
  }

  #refuse(cause: unknown): void {
    const code = cause instanceof TooLarge ? 'TOO_LARGE' : 'INVALID_ARGUMENT';
    const error =
      cause instanceof PluginError ? cause : new PluginError(code, `the input cannot be read: ${messageOf(cause)}`);
    this.sendStatus(toGrpcStatus(toFailure(error)));
    // grpc-js says so only once the status is out, which waits behind any unread replies.
    this.#listener?.onCancel();
  }
}

/** grpc-js has no public way to a call's HTTP/2 stream. */
function takeStream(call: ServerInterceptingCallInterface): ServerHttp2Stream {
  const { stream } = call as unknown as { stream: ServerHttp2Stream };
  return stream.removeAllListeners('data').removeAllListeners('end');
}
