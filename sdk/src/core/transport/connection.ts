import type { ServerAddress } from '../call/call.js';
import type { CallHandle, CallHead, Receiver, Stream, Transport } from '../call/transport.js';
import { type Address, grpcTarget, serverAddressOf } from './address.js';
import { BatchingTransport } from './batching/client.js';
import { type ConnectionOptions, GrpcTransport } from './grpc-client.js';
import { Http2Connection } from './http2/connection.js';

/** All the transports to one server. Each connects only when it is first used. */
export class Connection implements Transport {
  readonly serverAddress: ServerAddress;
  /** For the protocol's own calls, such as health checks, which must not queue behind those of the application. */
  readonly control: Transport;
  /**
   * For streams that last as long as the plugin. Set only if the target is one address on this machine. Any other
   * target may stand for several servers, and grpc-js chooses among them.
   */
  readonly longLived: Http2Connection | undefined;
  readonly #ordinary: Transport;
  #transport: Transport;

  constructor(
    server: Address | string,
    private readonly options: ConnectionOptions,
  ) {
    this.serverAddress = serverAddressOf(server);
    if (typeof server === 'string') {
      this.#ordinary = new GrpcTransport(server, options);
      this.control = new GrpcTransport(server, options);
    } else {
      const tls = options.tls && { ...options.tls, serverName: options.tls.serverName ?? 'localhost' };
      const direct = {
        tls,
        quota: options.quota,
        authority: options.grpcOptions?.['grpc.default_authority']?.toString(),
      };
      const connect = (): Http2Connection => new Http2Connection(server, direct);
      this.#ordinary = new GrpcTransport(grpcTarget(server), { ...options, tls }, connect);
      this.control = new GrpcTransport(grpcTarget(server), { ...options, tls }, connect);
      this.longLived = new Http2Connection(server, { ...direct, longLived: true });
    }
    this.#transport = this.#ordinary;
  }

  /** Call this once the server has said that it supports batching. */
  useBatching(): void {
    if (!this.longLived) return;
    this.#transport = new BatchingTransport(this.longLived, this.#ordinary, this.options);
  }

  unary(head: CallHead, request: Buffer, receiver: Receiver): CallHandle {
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
