import {
  type ClientHttp2Session,
  type ClientHttp2Stream,
  connect,
  constants,
  type IncomingHttpHeaders,
} from 'node:http2';
import { connect as connectPlain, type Socket } from 'node:net';
import { unescape as percentDecode } from 'node:querystring';
import { connect as connectTls } from 'node:tls';
import { noop, outsideRequest } from '../../async.js';
import { statusFailure, toFailure } from '../../errors/failure.js';
import { PluginError } from '../../errors/plugin-error.js';
import { Status } from '../../errors/status.js';
import type { Quota } from '../../quota/quota.js';
import { messageOf } from '../../text.js';
import type { Failure } from '../../wire/messages.gen.js';
import { type Address, socketOptions } from '../address.js';
import { afterHttp2Callback, FAILURE_TRAILER, FLOW_WINDOW_BYTES } from '../grpc-common.js';
import { failureOf } from '../grpc-metadata.js';
import type { TlsOptions } from '../tls.js';
import { frameMessage, TooLarge } from './framing.js';
import { MessageReader, type ReaderOptions } from './message-reader.js';

export interface Http2Receiver {
  /** If this throws, the stream ends as malformed. */
  message(bytes: Buffer): void;
  /** Called once, unless the stream is cancelled. */
  end(failure?: Failure): void;
}

export interface Http2Stream {
  /** `written` is called when the peer's flow control has let the message out. */
  write(bytes: Buffer, written?: () => void): void;
  /** Writes `last`, if it is given, and half-closes the stream. */
  end(last?: Buffer): void;
  pause(): void;
  resume(): void;
  cancel(): void;
}

/** The size limit on the protocol's own streams. Their senders split data into smaller messages. */
const MAX_MESSAGE_BYTES = 4 * 2 ** 20;

/**
 * Node 24 sends from one stream until flow control stops it. With a larger window for the connection, the stream's own
 * window stops it first, and the other streams can send.
 */
const CONNECTION_WINDOW_BYTES = 16 * FLOW_WINDOW_BYTES;

const CONNECTION_LOST = statusFailure(Status.UNAVAILABLE, 'the connection was lost');

/**
 * A gRPC client connection on top of node:http2.
 *
 * The streams that last as long as the plugin use one: batching, the broker and stdio. They cannot use grpc-js, which
 * keeps the process alive while any stream is open, because an idle host must be able to exit.
 *
 * Ordinary calls to one address also use this class, for the reasons in call.ts. They get separate connections, because
 * many cancellations can make the server drop a connection.
 */
export class Http2Connection {
  #current: ClientHttp2Session | undefined;
  /** The current session, and older sessions that are finishing their streams after a GOAWAY. */
  readonly #sessions = new Map<ClientHttp2Session, Socket>();
  readonly #answered = new WeakSet<ClientHttp2Session>();

  constructor(
    private readonly address: Address,
    private readonly tls: TlsOptions | undefined,
    private readonly quota?: Quota,
  ) {}

  open(
    path: string,
    receiver: Http2Receiver,
    headers: Record<string, string> = {},
    reading: Pick<ReaderOptions, 'maxBytes' | 'keepsLast'> = { maxBytes: MAX_MESSAGE_BYTES },
  ): Http2Stream {
    const session = this.#session();
    const stream = session.request({
      ':method': 'POST',
      ':path': path,
      'content-type': 'application/grpc',
      te: 'trailers',
      ...headers,
    });
    return readStream(stream, receiver, { ...reading, quota: this.quota }, () => this.#answered.has(session));
  }

  close(): void {
    afterHttp2Callback(() => {
      for (const [session, socket] of this.#sessions) {
        session.destroy();
        socket.destroy();
      }
    });
  }

  #session(): ClientHttp2Session {
    if (this.#current && !this.#current.closed && !this.#current.destroyed) return this.#current;
    return outsideRequest(() => this.#dial());
  }

  #dial(): ClientHttp2Session {
    const { tls } = this;
    const where = socketOptions(this.address);
    const socket = tls
      ? connectTls({ ...where, ...tls, servername: tls.serverName ?? 'localhost', ALPNProtocols: ['h2'] })
      : connectPlain(where);
    socket.on('error', noop).unref();
    const session = connect(`${tls ? 'https' : 'http'}://localhost`, {
      createConnection: () => socket,
      settings: { initialWindowSize: FLOW_WINDOW_BYTES, enablePush: false },
      // Node counts unwritten data towards this limit, and by default resets new streams at 10 MB.
      maxSessionMemory: Number.MAX_SAFE_INTEGER,
    });
    // Each stream also gets the session's error, and reports it.
    session.on('error', noop);
    session.once('connect', () => {
      if (!session.destroyed) session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
    });
    session.once('remoteSettings', () => this.#answered.add(session));
    socket.once('close', () => this.#sessions.delete(session));
    this.#sessions.set(session, socket);
    this.#current = session;
    return session;
  }
}

function lostConnection(error: NodeJS.ErrnoException | undefined, wasAnswered: boolean): Failure {
  const lost = error ? `${CONNECTION_LOST.message}: ${messageOf(error)}` : CONNECTION_LOST.message;
  const limit = 'too many open files. Raise its limit with ulimit -n or LimitNOFILE';
  if (error?.code === 'EMFILE') return { ...CONNECTION_LOST, message: `${lost}. The calling process has ${limit}` };
  // A server that has no free file descriptor closes each new connection, and Node tells neither side why.
  const wasClosedAtOnce = !wasAnswered && (!error || error.code === 'ECONNRESET' || error.code === 'EPIPE');
  const guess = wasClosedAtOnce
    ? `. The connection closed as soon as it opened, which can mean that the other side has ${limit}`
    : '';
  return { ...CONNECTION_LOST, message: lost + guess };
}

function readStream(
  stream: ClientHttp2Stream,
  receiver: Http2Receiver,
  options: ReaderOptions,
  wasAnswered: () => boolean,
): Http2Stream {
  let outcome: Failure | undefined = CONNECTION_LOST;
  let streamError: NodeJS.ErrnoException | undefined;
  let open = true;
  const cancel = (): void => {
    open = false;
    // Node frees a stream only after its received data has been read. Closing the reader discards that data.
    reader.close();
    stream.close(constants.NGHTTP2_CANCEL);
  };
  const finish = (): void => {
    if (!open) return;
    // The status can arrive while the stream is paused. If the connection then dies, Node drops the unread messages.
    if (outcome === undefined && stream.readableLength > 0) outcome = CONNECTION_LOST;
    // A call that has ended both ways needs no reset, and resets count against the connection.
    if (stream.writableFinished && stream.readableEnded) open = false;
    else cancel();
    receiver.end(outcome === CONNECTION_LOST ? lostConnection(streamError, wasAnswered()) : outcome);
    reader.close();
  };
  const readStatus = (headers: IncomingHttpHeaders): void => {
    const status = headers['grpc-status'];
    const httpStatus = Number(headers[':status'] ?? 200);
    if (status === undefined && httpStatus !== 200) {
      const code = httpStatus === 404 ? Status.UNIMPLEMENTED : Status.UNKNOWN;
      outcome = statusFailure(code, `it answered with HTTP status ${httpStatus}, which is not a gRPC response`);
      finish();
    }
    if (status === undefined) return;
    const trailer = headers[FAILURE_TRAILER];
    const encoded = typeof trailer === 'string' ? Buffer.from(trailer, 'base64') : undefined;
    const code = status === '0' ? Status.OK : Number(status) || Status.UNKNOWN;
    outcome = failureOf(code, percentDecode(String(headers['grpc-message'] ?? '')), encoded);
  };
  stream.on('response', readStatus).on('trailers', readStatus).on('end', finish).on('close', finish);
  stream.on('error', (error) => {
    streamError ??= (error.cause ?? error) as NodeJS.ErrnoException;
  });
  const fail = (error: unknown): void => {
    outcome = toReadFailure(error);
    finish();
  };
  const reader = new MessageReader(stream, { message: (bytes) => receiver.message(bytes), fail }, options);

  return {
    write(bytes, written) {
      if (open) stream.write(writeAllButLastChunk(stream, bytes), written);
    },
    end: (bytes) => (bytes ? stream.end(writeAllButLastChunk(stream, bytes)) : stream.end()),
    pause: () => reader.pause(),
    resume: () => reader.resume(),
    cancel,
  };
}

function toReadFailure(error: unknown): Failure {
  if (error instanceof PluginError) return toFailure(error);
  const failure = statusFailure(Status.INTERNAL, `it sent a message that cannot be read: ${messageOf(error)}`);
  return { ...failure, code: error instanceof TooLarge ? 'TOO_LARGE' : 'INVALID_RESULT' };
}

/** Writes all of a message except its last chunk, and returns that chunk. */
function writeAllButLastChunk(stream: ClientHttp2Stream, bytes: Buffer): Buffer {
  const [head, rest] = frameMessage(bytes);
  if (rest) stream.write(head);
  return rest ?? head;
}
