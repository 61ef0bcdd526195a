import { setImmediate } from 'node:timers';
import type { ChannelCredentials, Client, ClientReadableStream, StatusObject } from '@grpc/grpc-js';
import { Condition, MAX_DELAY_MS, noop } from '../async.js';
import type { CallHandle, CallHead, Receiver, Stream, Transport } from '../call/transport.js';
import { grpcJs } from '../on-demand.cjs';
import { MAX_TIMEOUT_MS } from '../protocol.js';
import type { Quota } from '../quota/quota.js';
import { CANCEL_MARKER, FAIL_IN_TRAILER_HEADER, FLOW_WINDOW_BYTES, identity, transportLimit } from './grpc-common.js';
import { fromGrpcMetadata, fromGrpcStatus, toGrpcMetadata } from './grpc-metadata.js';
import { type Http2CallOptions, openStreamCall, openUnaryCall } from './http2/call.js';
import type { Http2Connection } from './http2/connection.js';
import { pemBuffer, type TlsOptions } from './tls.js';

/** Channel or server options, by the names that grpc-js gives them. */
export type GrpcOptions = Readonly<Record<string, string | number>>;

export interface ConnectionOptions {
  tls: TlsOptions | undefined;
  maxMessageBytes: number;
  grpcOptions?: GrpcOptions | undefined;
  /** Set only in a host. The plugin's messages count against this quota. */
  quota?: Quota | undefined;
  /**
   * Whether the server can be sent a timeout of over `MAX_DELAY_MS`. A stock grpc-js server, such as that of an earlier
   * SDK, takes that timeout to have passed already. The caller enforces its deadline in any case. Default: yes.
   */
  takesLongTimeouts?: () => boolean;
}

/** For a process on this machine: no proxy, no service config, and no reason to wait long. */
const LOCAL_CHANNEL: GrpcOptions = {
  'grpc.enable_http_proxy': 0,
  'grpc.service_config_disable_resolution': 1,
  'grpc.initial_reconnect_backoff_ms': 20,
  'grpc.max_reconnect_backoff_ms': 500,
  'grpc.client_idle_timeout_ms': MAX_DELAY_MS,
};

const BALANCED_CHANNEL: GrpcOptions = { 'grpc.service_config': '{"loadBalancingConfig":[{"round_robin":{}}]}' };

/** Half of the stream ids that an HTTP/2 connection has. */
const CALLS_PER_CHANNEL = 2 ** 29;

/**
 * Node's HTTP/2 server drops a connection, with all its streams, after about 1,000 quick resets. Every open call could
 * be cancelled at the same moment. So a channel gets no new calls once its open calls plus its resets reach this
 * number.
 */
const RESETS_PER_CHANNEL = 500;

interface Channel {
  client?: Client;
  /** Our own HTTP/2 connection, which bypasses grpc-js. Set if the target is one address on this machine. */
  readonly direct: Http2Connection | undefined;
  open: number;
  resets: number;
  calls: number;
}

/** Sends each call as an ordinary gRPC call, without batching. */
export class GrpcTransport implements Transport {
  /** True if `grpcOptions` is set. grpc-js is then used wherever possible, so that the options apply. */
  readonly #prefersGrpcJs: boolean;
  readonly #maxBytes: number;
  readonly #channels = new Set<Channel>();
  #current: Channel | undefined;

  constructor(
    private readonly target: string,
    private readonly options: ConnectionOptions,
    private readonly connectDirectly?: () => Http2Connection,
  ) {
    this.#maxBytes = transportLimit(options.maxMessageBytes);
    this.#prefersGrpcJs = options.grpcOptions !== undefined;
  }

  unary(given: CallHead, request: Buffer, receiver: Receiver): CallHandle {
    const head = this.#withReadableDeadline(given);
    const channel = this.#pickChannel();
    const { method, metadata, deadline } = head;
    if (channel.direct && !this.#prefersGrpcJs) {
      const handle = openUnaryCall(channel.direct, head, request, receiver, this.#directOptions(channel));
      channel.open++;
      return handle;
    }
    const headers = toGrpcMetadata(metadata);
    // grpc-js's own unary call never ends if the server sends a second reply.
    const call = this.#clientOf(channel).makeServerStreamRequest(method.path, identity, identity, request, headers, {
      deadline,
    });
    this.#read(channel, call, receiver);
    return call;
  }

  stream(given: CallHead, receiver: Receiver): Stream {
    const head = this.#withReadableDeadline(given);
    const channel = this.#pickChannel();
    if (!channel.direct) return this.#grpcStream(channel, head, receiver);
    const stream = openStreamCall(channel.direct, head, receiver, this.#directOptions(channel));
    channel.open++;
    return stream;
  }

  #withReadableDeadline(head: CallHead): CallHead {
    if (head.deadline === undefined) return head;
    const longest = this.options.takesLongTimeouts?.() === false ? MAX_DELAY_MS : MAX_TIMEOUT_MS;
    return head.deadline - Date.now() <= longest ? head : { ...head, deadline: undefined };
  }

  #directOptions(channel: Channel): Http2CallOptions {
    return { maxMessageBytes: this.#maxBytes, onEnd: (reset) => this.#release(channel, reset) };
  }

  #clientOf(channel: Channel): Client {
    const { tls } = this.options;
    channel.client ??= new (grpcJs().Client)(this.target, clientCredentials(tls), {
      'grpc.enable_channelz': 0,
      'grpc-node.flow_control_window': FLOW_WINDOW_BYTES,
      ...(tls?.serverName && { 'grpc.ssl_target_name_override': tls.serverName }),
      ...(channel.direct ? LOCAL_CHANNEL : BALANCED_CHANNEL),
      ...this.options.grpcOptions,
      'grpc.max_receive_message_length': this.#maxBytes,
      // Channels to one target would otherwise share a connection.
      'grpc.use_local_subchannel_pool': 1,
    });
    return channel.client;
  }

  #grpcStream(channel: Channel, { method, metadata, deadline }: CallHead, receiver: Receiver): Stream {
    const headers = toGrpcMetadata(metadata);
    headers.set(FAIL_IN_TRAILER_HEADER, '1');
    // On the wire the three streaming kinds differ only in how many messages they have.
    const call = this.#clientOf(channel).makeBidiStreamRequest(method.path, identity, identity, headers, {
      deadline,
    });
    const hasStatus = this.#read(channel, call, receiver);
    const drained = new Condition();
    call.on('drain', drained.notify);
    return {
      write(bytes) {
        if (!hasStatus() && call.write(bytes)) return undefined;
        // No 'drain' follows the status. The writer still waits, so that it does not spin until the call is released.
        return drained.wait();
      },
      end: () => call.end(),
      resume: () => call.resume(),
      cancel() {
        if (hasStatus() || call.writableEnded) {
          call.cancel();
          return;
        }
        call.write(CANCEL_MARKER);
        // grpc-js takes a few promise callbacks to pass a message on.
        setImmediate(() => call.cancel());
      },
    };
  }

  /** Passes a grpc-js call's response to `receiver`. Returns a function that says whether the status has arrived. */
  #read(channel: Channel, call: ClientReadableStream<Buffer>, receiver: Receiver): () => boolean {
    channel.open++;
    let finalStatus: StatusObject | undefined;
    // The status can arrive before the last message has been read. The call ends after both 'status' and 'end'.
    const finish = (): void => {
      if (finalStatus && call.readableEnded) receiver.end(fromGrpcStatus(finalStatus));
    };
    if (receiver.listener) call.on('metadata', (headers) => receiver.listener?.headers(fromGrpcMetadata(headers)));
    call.on('data', (message: Buffer) => {
      if (!receiver.message(message)) call.pause();
    });
    call.on('status', (status) => {
      finalStatus = status;
      receiver.listener?.trailers(fromGrpcMetadata(status.metadata));
      this.#release(channel, mayBeReset(status));
      finish();
    });
    call.on('end', finish).on('error', noop);
    return () => finalStatus !== undefined;
  }

  close(): void {
    for (const channel of this.#channels) closeChannel(channel);
    this.#channels.clear();
    this.#current = undefined;
  }

  #pickChannel(): Channel {
    const previous = this.#current;
    if (previous && previous.open + previous.resets < RESETS_PER_CHANNEL && ++previous.calls < CALLS_PER_CHANNEL) {
      return previous;
    }
    this.#current = { direct: this.connectDirectly?.(), open: 0, resets: 0, calls: 1 };
    this.#channels.add(this.#current);
    if (previous) this.#closeIfRetired(previous);
    return this.#current;
  }

  #release(channel: Channel, reset: boolean): void {
    channel.open--;
    if (reset) channel.resets++;
    this.#closeIfRetired(channel);
  }

  #closeIfRetired(channel: Channel): void {
    if (channel !== this.#current && channel.open === 0 && this.#channels.delete(channel)) closeChannel(channel);
  }
}

function clientCredentials(tls: TlsOptions | undefined): ChannelCredentials {
  const { credentials } = grpcJs();
  if (!tls) return credentials.createInsecure();
  return credentials.createSsl(pemBuffer(tls.ca), pemBuffer(tls.key), pemBuffer(tls.cert));
}

function closeChannel({ client, direct }: Channel): void {
  client?.close();
  // This close is deferred, so the cancellation of the last call is still sent.
  direct?.close();
}

/** grpc-js does not say whether a call was reset. So every failure counts, unless an Outrigger server reported it. */
function mayBeReset(status: StatusObject): boolean {
  return Boolean(status.code && !fromGrpcStatus(status)?.code);
}
