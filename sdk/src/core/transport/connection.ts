import type { CallHead, Exchange, Receiver, Stream, Transport } from '../call/transport.js';
import { type Address, grpcTarget } from './address.js';
import { BatchingTransport } from './batching/client.js';
import { type ConnectionOptions, GrpcTransport } from './grpc-client.js';
import { Http2Connection } from './http2/connection.js';

/** All the ways to one server. Nothing is dialled before it is needed. */
export class Connection implements Transport {
  /** For the protocol's own calls, such as health checks, which must not queue behind those of the application. */
  readonly control: Transport;
  /** Only for one address on this machine. Any other target may stand for several servers, and gRPC picks among them. */
  readonly longLived: Http2Connection | undefined;
  readonly #ordinary: Transport;
  #transport: Transport;

  constructor(
    server: Address | string,
    private readonly options: ConnectionOptions,
  ) {
    if (typeof server === 'string') {
      this.#ordinary = new GrpcTransport(server, options);
      this.control = new GrpcTransport(server, options);
    } else {
      const tls = options.tls && { ...options.tls, serverName: options.tls.serverName ?? 'localhost' };
      const connect = (): Http2Connection => new Http2Connection(server, tls, options.quota);
      this.#ordinary = new GrpcTransport(grpcTarget(server), { ...options, tls }, connect);
      this.control = new GrpcTransport(grpcTarget(server), { ...options, tls }, connect);
      this.longLived = connect();
    }
    this.#transport = this.#ordinary;
  }

  /** For a server that has said that it has the pipeline. */
  useBatching(): void {
    if (!this.longLived) return;
    this.#transport = new BatchingTransport(this.longLived, this.#ordinary, this.options);
  }

  unary(head: CallHead, request: Buffer, receiver: Receiver): Exchange {
    return this.#transport.unary(head, request, receiver);
  }

  stream(head: CallHead, receiver: Receiver): Stream {
    return this.#transport.stream(head, receiver);
  }

  close(): void {
    this.#transport.close();
    this.control.close();
    this.longLived?.close();
  }
}
