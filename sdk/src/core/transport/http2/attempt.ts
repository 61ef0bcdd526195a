import { type ClientHttp2Stream, constants, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http2';
import type { Failure } from '../../wire/messages.gen.js';
import { afterHttp2Callback } from '../grpc-common.js';
import { failureOfTrailers } from '../grpc-metadata.js';
import { frameMessage } from './framing.js';
import { MessageReader, type MessageSink, type ReaderOptions } from './message-reader.js';
import type { Http2Session } from './session.js';
import { httpFailure, lostConnection, readFailure, resetFailure } from './statuses.js';

const GRPC_CONTENT_TYPE = /^application\/grpc($|[+;])/i;

export interface AttemptListener {
  /** The server has begun its response. */
  onResponse(): void;
  onHeaders(headers: IncomingHttpHeaders): void;
  onTrailers(trailers: IncomingHttpHeaders): void;
  /** If this throws, the attempt ends as malformed. */
  onMessage(bytes: Buffer): void;
  /** Called once, unless the attempt is cancelled. `wasRefused` is true only if the server never started the call. */
  onEnd(failure: Failure | undefined, wasRefused: boolean): void;
}

/** One try of a call: an HTTP/2 stream, and the reading of its response. */
export class Attempt implements MessageSink {
  readonly reader: MessageReader;
  readonly #stream: ClientHttp2Stream;
  #state: 'waiting' | 'answered' | 'ending' | 'ended' = 'waiting';
  /** Set once the trailers have arrived. It has no failure if the status is OK. */
  #status: { failure: Failure | undefined } | undefined;
  /** What the response's headers have said against it. A status in the trailers overrides this. */
  #earlyFailure: Failure | undefined;
  #error: NodeJS.ErrnoException | undefined;

  constructor(
    readonly session: Http2Session,
    headers: OutgoingHttpHeaders,
    private readonly listener: AttemptListener,
    options: ReaderOptions,
  ) {
    const stream = session.request(headers);
    const onEnd = (): void => this.#onStreamEnd();
    stream.on('response', (received, flags) => this.#onResponse(received, flags));
    stream.on('trailers', (received) => this.#onTrailers(received));
    stream.on('end', onEnd).on('close', onEnd);
    stream.on('error', (error) => {
      this.#error ??= error;
    });
    this.#stream = stream;
    this.reader = new MessageReader(stream, this, options);
  }

  write(bytes: Buffer, written: (() => void) | undefined): void {
    if (!this.#stream.writableEnded) this.#stream.write(this.#writeAllButLastChunk(bytes), written);
  }

  end(last?: Buffer): void {
    if (!this.#stream.writableEnded) this.#stream.end(last && this.#writeAllButLastChunk(last));
  }

  cancel(): void {
    this.#state = 'ended';
    // Node frees a stream only after its received data has been read. Closing the reader discards that data.
    this.reader.close();
    this.#stream.close(constants.NGHTTP2_CANCEL);
  }

  message(bytes: Buffer): void {
    this.listener.onMessage(bytes);
  }

  fail(error: unknown): void {
    this.#finish(this.#earlyFailure ?? readFailure(error));
  }

  #onResponse(headers: IncomingHttpHeaders, flags: number): void {
    if (this.#state !== 'waiting') return;
    this.#state = 'answered';
    const httpStatus = Number(headers[':status']);
    this.listener.onResponse();
    const { 'content-type': contentType, 'grpc-status': status } = headers;
    const isGrpc = contentType === undefined ? httpStatus === 200 : GRPC_CONTENT_TYPE.test(contentType);
    const problem = isGrpc && httpStatus === 200 ? undefined : httpFailure(httpStatus, contentType);
    this.#earlyFailure = (status !== undefined && failureOfTrailers(headers)) || problem;
    if (flags & constants.NGHTTP2_FLAG_END_STREAM) this.#onTrailers(headers);
    else if (isGrpc) this.#onHeaders(headers);
    else this.#finish(this.#earlyFailure);
  }

  #onHeaders(headers: IncomingHttpHeaders): void {
    this.reader.encoding = headers['grpc-encoding'] as string | undefined;
    this.listener.onHeaders(headers);
  }

  #onTrailers(trailers: IncomingHttpHeaders): void {
    const hasStatus = trailers['grpc-status'] !== undefined;
    this.#status = { failure: (!hasStatus && this.#earlyFailure) || failureOfTrailers(trailers) };
    this.listener.onTrailers(trailers);
  }

  #onStreamEnd(): void {
    if (this.#state === 'ending' || this.#state === 'ended') return;
    const wasAnswered = this.#state === 'answered';
    this.#state = 'ending';
    this.reader.afterLastMessage(() => {
      if (this.#status) this.#finishWithStatus(this.#status.failure);
      // A server that closes its connection can reset the streams first. The rest of what it sent explains the reset.
      else afterHttp2Callback(() => this.#finishWithoutStatus(wasAnswered));
    });
  }

  #finishWithStatus(failure: Failure | undefined): void {
    if (failure) this.#finish(failure);
    // The status can arrive while the stream is paused. If the connection then dies, Node drops the unread messages.
    else if (this.#stream.readableLength > 0) this.#finish(this.#lostConnection());
    else if (this.reader.checkComplete()) this.#finish(undefined);
  }

  #finishWithoutStatus(wasAnswered: boolean): void {
    const { rstCode = constants.NGHTTP2_NO_ERROR } = this.#stream;
    // Node also copies the code of a GOAWAY to the streams, including those that the server has started.
    const isRefusal = rstCode === constants.NGHTTP2_REFUSED_STREAM && this.#error?.code === 'ERR_HTTP2_STREAM_ERROR';
    if (!wasAnswered && (isRefusal || this.session.hasRefused(this.#stream))) {
      this.#finish(resetFailure(constants.NGHTTP2_REFUSED_STREAM), true);
      return;
    }
    const isLost = this.session.isLost || (rstCode === constants.NGHTTP2_NO_ERROR && this.session.isGoingAway);
    this.#finish(this.#earlyFailure ?? (isLost ? this.#lostConnection() : resetFailure(rstCode)));
  }

  #finish(failure: Failure | undefined, wasRefused = false): void {
    if (this.#state === 'ended') return;
    // A call that has ended both ways needs no reset, and resets count against the connection.
    if (this.#stream.writableFinished && this.#stream.readableEnded) this.#state = 'ended';
    else this.cancel();
    this.listener.onEnd(failure, wasRefused);
    this.reader.close();
  }

  #lostConnection(): Failure {
    const error = this.#error?.cause ?? this.#error;
    return lostConnection(error as NodeJS.ErrnoException | undefined, this.session.wasAnswered);
  }

  /** Writes all of a message except its last chunk, and returns that chunk. */
  #writeAllButLastChunk(bytes: Buffer): Buffer {
    const [head, rest] = frameMessage(bytes);
    if (rest) this.#stream.write(head);
    return rest ?? head;
  }
}
