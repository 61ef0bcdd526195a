import type { Socket } from 'node:net';
import type { Server, ServerCredentials, ServerInterceptor } from '@grpc/grpc-js';
import { noop } from '../../async.js';
import type { Dispatcher } from '../../call/dispatcher.js';
import { grpcJs } from '../../on-demand.cjs';
import { type Address, serverAddressOf } from '../address.js';
import { BATCHING_PATH } from '../batching/limits.js';
import { BatchingServer } from '../batching/server.js';
import type { GrpcOptions } from '../grpc-client.js';
import { afterHttp2Callback, identity, transportLimit } from '../grpc-common.js';
import { pemBuffer, type TlsOptions } from '../tls.js';
import { watchRequestHeads } from './grpc-js-internals.js';
import { GrpcServerCall } from './grpc-server-call.js';
import { Http2ServerCall, type ServerCall } from './http2-server-call.js';
import type { Listener } from './listener.js';
import { addReflection } from './reflection.js';
import { ThrottledSocket } from './throttled-socket.js';

export interface ServerOptions {
  tls: TlsOptions | undefined;
  grpcOptions?: GrpcOptions | undefined;
  /** Lets the process exit while this server is open. */
  unref?: boolean;
  reflection?: boolean;
}

/** Far more than a well-behaved peer opens. It keeps a plugin from using up the host's descriptors. */
const MAX_LOCAL_CONNECTIONS = 128;

/** Serves a dispatcher's routes, both as gRPC methods and through batching. It takes ownership of the listener. */
export class GrpcServer {
  readonly address: Address;
  readonly #sockets = new Set<Socket>();
  readonly #batchingStreams = new Set<BatchingServer>();
  readonly #grpc: Server;

  constructor(
    private readonly listener: Listener,
    dispatcher: Dispatcher,
    { tls, grpcOptions, unref = false, reflection = false }: ServerOptions,
  ) {
    this.address = listener.address;
    dispatcher.serverAddress = serverAddressOf(this.address);
    const { server } = listener;
    try {
      this.#grpc = createGrpcServer(dispatcher, this.#batchingStreams, grpcOptions);
      if (reflection) addReflection(this.#grpc, dispatcher.contracts);
      const injector = this.#grpc.createConnectionInjector(serverCredentials(tls));
      watchRequestHeads(this.#grpc);
      server.on('error', noop).on('connection', (socket) => {
        this.#sockets.add(socket);
        socket.on('error', noop).on('close', () => this.#sockets.delete(socket));
        if (unref) socket.unref();
        const { quota } = dispatcher.options;
        injector.injectConnection(quota ? new ThrottledSocket(socket, quota.timeSlicer).on('error', noop) : socket);
      });
    } catch (error) {
      server.close();
      throw error;
    }
    if (unref) server.unref().maxConnections = MAX_LOCAL_CONNECTIONS;
  }

  /** Stops listening and removes the socket. Resolves when pending replies are sent and the peers have left. */
  async drain(): Promise<void> {
    this.listener.server.close();
    for (const stream of this.#batchingStreams) stream.drain();
    // The callback is of no use: Node 24 calls it as soon as the sessions have been told to close.
    this.#grpc.tryShutdown(noop);
    await Promise.all([...this.#sockets].map((socket) => new Promise((resolve) => socket.once('close', resolve))));
  }

  /** Ends all connections at once. */
  close(): void {
    this.listener.server.close();
    afterHttp2Callback(() => {
      this.#grpc.forceShutdown();
      for (const socket of this.#sockets) socket.destroy();
    });
  }
}

/**
 * An interceptor serves each of our calls, so the registered handler never runs. Interceptors are the only public API
 * of grpc-js that is the same for all four kinds of call, and that can write without waiting for each message.
 */
function createGrpcServer(
  dispatcher: Dispatcher,
  batchingStreams: Set<BatchingServer>,
  grpcOptions: GrpcOptions | undefined,
): Server {
  const { Server, ServerInterceptingCall } = grpcJs();
  const { quota, maxMessageBytes } = dispatcher.options;
  const maxBytes = transportLimit(maxMessageBytes);
  const servers = new Map<string, (call: ServerCall) => { start(): void }>([
    [BATCHING_PATH, (call) => new BatchingServer(call, dispatcher, batchingStreams)],
  ]);
  for (const [path, route] of dispatcher.routes) {
    servers.set(path, (call) => new GrpcServerCall(call, route, dispatcher));
  }
  const takeOver: ServerInterceptor = ({ path }, call) => {
    const serve = servers.get(path);
    const start = (): void => serve?.(new Http2ServerCall(call, quota, maxBytes)).start();
    return new ServerInterceptingCall(call, serve && { start });
  };
  const server = new Server({
    'grpc.enable_channelz': 0,
    ...grpcOptions,
    'grpc.max_receive_message_length': maxBytes,
    interceptors: [takeOver],
  });
  for (const path of servers.keys()) server.register(path, noop, identity, identity, 'bidi');
  return server;
}

function serverCredentials(tls: TlsOptions | undefined): ServerCredentials {
  const { ServerCredentials } = grpcJs();
  if (!tls) return ServerCredentials.createInsecure();
  if (!tls.cert || !tls.key) throw new Error('serving with TLS needs both tls.cert and tls.key');
  const pair = { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) };
  return ServerCredentials.createSsl(pemBuffer(tls.ca), [pair], tls.ca !== undefined);
}
