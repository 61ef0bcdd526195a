import { type ClientHttp2Session, type ClientHttp2Stream, connect, type OutgoingHttpHeaders } from 'node:http2';
import { connect as connectPlain, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { noop } from '../../async.js';
import { type Address, socketOptions } from '../address.js';
import { afterHttp2Callback, FLOW_WINDOW_BYTES, MAX_HEADER_LIST_BYTES } from '../grpc-common.js';
import type { TlsOptions } from '../tls.js';

/**
 * Node 24 sends from one stream until flow control stops it. With a larger window for the connection, the stream's own
 * window stops it first, and the other streams can send. Bun does not refill a stream's window if the connection's
 * window is larger, so a long response would stall.
 */
const CONNECTION_WINDOW_BYTES = (process.versions.bun ? 1 : 16) * FLOW_WINDOW_BYTES;

/** Go does not escape a space at either end of a status text, and Node would drop the text. Node 20 always does. */
const KEEP_PADDED_HEADERS = { strictFieldWhitespaceValidation: false };

export interface SessionOwner {
  /** The session may have room for another stream, or may have stopped taking streams. */
  onCapacityChange(): void;
  onClose(session: Http2Session): void;
}

/** One socket to a server, and what the server has said about the streams that it takes. */
export class Http2Session {
  /** Whether the server's settings have arrived. */
  wasAnswered = false;
  openStreams = 0;
  /** A server may refuse streams over its limit. So only one stream is sent until the limit is known. */
  #maxStreams = 1;
  #lastAcceptedId = Number.POSITIVE_INFINITY;
  #isRetired = false;
  readonly #socket: Socket;
  readonly #session: ClientHttp2Session;

  constructor(
    address: Address,
    tls: TlsOptions | undefined,
    private readonly owner: SessionOwner,
  ) {
    const where = socketOptions(address);
    const socket = tls
      ? connectTls({ ...where, ...tls, servername: tls.serverName ?? 'localhost', ALPNProtocols: ['h2'] })
      : connectPlain(where);
    socket.on('error', noop).unref();
    socket.once('close', () => owner.onClose(this));
    const session = connect(`${tls ? 'https' : 'http'}://localhost`, {
      createConnection: () => socket,
      // After a header that is too long, Node 20 ignores the rest of the connection in silence. So tell the server.
      settings: { initialWindowSize: FLOW_WINDOW_BYTES, enablePush: false, maxHeaderListSize: MAX_HEADER_LIST_BYTES },
      ...KEEP_PADDED_HEADERS,
      // Node counts unwritten data towards this limit, and by default resets new streams at 10 MB.
      maxSessionMemory: Number.MAX_SAFE_INTEGER,
    });
    // Each stream also gets the session's error, and reports it.
    session.on('error', noop);
    session.once('connect', () => {
      if (!session.destroyed) session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
    });
    session.on('remoteSettings', ({ maxConcurrentStreams = Number.POSITIVE_INFINITY }) => {
      this.wasAnswered = true;
      this.#maxStreams = maxConcurrentStreams;
      owner.onCapacityChange();
    });
    session.on('goaway', (_code, lastAcceptedId: number) => {
      this.#lastAcceptedId = lastAcceptedId;
      this.retire();
      owner.onCapacityChange();
    });
    this.#socket = socket;
    this.#session = session;
  }

  get takesStreams(): boolean {
    return !this.#isRetired && !this.#session.closed && !this.#session.destroyed;
  }

  get isFull(): boolean {
    return this.openStreams >= this.#maxStreams;
  }

  get isGoingAway(): boolean {
    return this.#lastAcceptedId !== Number.POSITIVE_INFINITY;
  }

  get isLost(): boolean {
    return this.#session.destroyed;
  }

  request(headers: OutgoingHttpHeaders): ClientHttp2Stream {
    const stream = this.#session.request(headers);
    this.openStreams++;
    return stream.on('close', this.#onStreamClose);
  }

  /** Whether a GOAWAY has said that the server did not start `stream`, and never will. */
  hasRefused({ id }: ClientHttp2Stream): boolean {
    return id !== undefined && id > this.#lastAcceptedId;
  }

  /** Takes no more streams, and closes when the open ones have ended. */
  retire(): void {
    this.#isRetired = true;
    if (this.openStreams === 0) afterHttp2Callback(() => this.destroy());
  }

  destroy(): void {
    this.#session.destroy();
    this.#socket.destroy();
  }

  readonly #onStreamClose = (): void => {
    this.openStreams--;
    if (this.#isRetired) this.retire();
    this.owner.onCapacityChange();
  };
}
