import type { OutgoingHttpHeaders } from 'node:http2';
import { outsideRequest } from '../../async.js';
import type { Quota } from '../../quota/quota.js';
import type { Address } from '../address.js';
import { afterHttp2Callback } from '../grpc-common.js';
import { formatTimeout } from '../timeouts.js';
import type { TlsOptions } from '../tls.js';
import { ACCEPTED_ENCODINGS } from './inflate.js';
import { Http2Session, type SessionOwner } from './session.js';
import { lostConnection } from './statuses.js';
import { type Http2Receiver, Http2Stream, type StreamQueue } from './stream.js';

export type { Http2Stream };

export interface Http2ConnectionOptions {
  tls?: TlsOptions | undefined;
  quota?: Quota | undefined;
  /** Default: `host:port`, or `localhost` for a Unix socket. */
  authority?: string | undefined;
  /** For streams that never end. At the server's limit on streams, they get another socket and do not wait. */
  longLived?: boolean;
}

export interface StreamOptions {
  maxBytes?: number;
  /** For a call with one reply, which its receiver keeps until the stream ends. */
  keepsLast?: boolean;
  deadline?: number | undefined;
}

/** The size limit on the protocol's own streams. Their senders split data into smaller messages. */
const MAX_MESSAGE_BYTES = 4 * 2 ** 20;

/**
 * A gRPC client connection on top of node:http2.
 *
 * The streams that last as long as the plugin use one: batching, the broker and stdio. They cannot use grpc-js, which
 * keeps the process alive while any stream is open, because an idle host must be able to exit.
 *
 * Ordinary calls to one address also use this class, for the reasons in call.ts. They get separate connections, because
 * many cancellations can make the server drop a connection.
 */
export class Http2Connection implements StreamQueue, SessionOwner {
  readonly #authority: string;
  #current: Http2Session | undefined;
  /** The current session, and older sessions that are finishing their streams. */
  readonly #sessions = new Set<Http2Session>();
  /** The streams over the server's limit. Node would queue them too, but could not move them after a GOAWAY. */
  readonly #waiting = new Set<Http2Stream>();
  #closed = false;

  constructor(
    private readonly address: Address,
    private readonly options: Http2ConnectionOptions = {},
  ) {
    this.#authority = options.authority ?? (address.network === 'tcp' ? address.address : 'localhost');
  }

  open(
    path: string,
    receiver: Http2Receiver,
    metadata: OutgoingHttpHeaders = {},
    { maxBytes = MAX_MESSAGE_BYTES, keepsLast = false, deadline }: StreamOptions = {},
  ): Http2Stream {
    const headers = (): OutgoingHttpHeaders => ({
      ':method': 'POST',
      ':path': path,
      ':authority': this.#authority,
      // Bun rejects a header whose value is undefined.
      ...(deadline !== undefined && { 'grpc-timeout': formatTimeout(deadline - Date.now()) }),
      te: 'trailers',
      'content-type': 'application/grpc',
      'grpc-accept-encoding': ACCEPTED_ENCODINGS,
      ...metadata,
    });
    const stream = new Http2Stream(this, headers, receiver, { maxBytes, keepsLast, quota: this.options.quota });
    this.add(stream);
    return stream;
  }

  close(): void {
    this.#closed = true;
    afterHttp2Callback(() => {
      for (const session of this.#sessions) session.destroy();
      for (const stream of this.#waiting) if (this.#waiting.delete(stream)) stream.onEnd(lostConnection(), false);
    });
  }

  add(stream: Http2Stream): void {
    const session = this.#waiting.size === 0 ? this.#sessionWithRoom() : undefined;
    if (session) stream.sendOn(session);
    else this.#waiting.add(stream);
    if (this.#closed) this.close();
  }

  delete(stream: Http2Stream): void {
    this.#waiting.delete(stream);
  }

  onCapacityChange(): void {
    if (this.#waiting.size === 0) return;
    for (const stream of this.#waiting) {
      const session = this.#sessionWithRoom();
      if (!session) return;
      this.#waiting.delete(stream);
      stream.sendOn(session);
    }
  }

  onClose(session: Http2Session): void {
    this.#sessions.delete(session);
    // Node learns of the socket's end after we do.
    afterHttp2Callback(() => this.onCapacityChange());
  }

  #sessionWithRoom(): Http2Session | undefined {
    if (this.#closed) return undefined;
    const current = this.#current;
    if (current?.takesStreams) {
      if (!current.isFull) return current;
      if (!this.options.longLived || !current.wasAnswered || current.openStreams === 0) return undefined;
      current.retire();
    }
    this.#current = outsideRequest(() => new Http2Session(this.address, this.options.tls, this));
    this.#sessions.add(this.#current);
    return this.#current;
  }
}
