import {
  type Address,
  type Broker,
  BrokerEnd,
  type BrokerOptions,
  type Client,
  type Http2Connection,
  hasCode,
  type Implementation,
  PluginError,
  wire,
} from '#core';
import { ReconnectingStream } from './reconnecting-stream.js';

/** The host's side of the broker, and the host services on top of it. */
export class HostBroker {
  /** What the application gets as `broker`. */
  readonly api: Broker;
  readonly #end: BrokerEnd;
  #stream: ReconnectingStream | undefined;
  #closed = false;
  /** Tells the plugin where the services are, once there are any. */
  #attach: ((signal?: AbortSignal) => Promise<void>) | undefined;

  constructor(
    private readonly longLived: Http2Connection | undefined,
    private readonly options: BrokerOptions & { onAttachError(error: unknown): void },
  ) {
    this.#end = new BrokerEnd(options);
    this.api = {
      offer: async (...implementations) => this.open().offer(...implementations),
      dial: async (id, contract) => this.open().dial(id, contract),
    };
  }

  get busy(): boolean {
    return this.#end.busy;
  }

  /** Where the host listens for this plugin. */
  get addresses(): Address[] {
    return this.#end.addresses;
  }

  /** Opens the stream of announcements, if it is not open yet. */
  open(): BrokerEnd {
    if (!this.longLived) {
      const message = 'The broker and host services need a plugin at one address on this machine.';
      throw new PluginError('UNIMPLEMENTED', message, { plugin: this.options.peer.plugin });
    }
    if (this.#closed) return this.#end;
    this.#stream ??= new ReconnectingStream(this.longLived, {
      path: '/plugin.GRPCBroker/StartStream',
      onOpen: (stream, again) => {
        this.#end.announceTo((info) => stream.write(wire.ConnInfo.encode(info)));
        if (!again) return;
        // This may be a new process at the same address, which knows nothing of us and counts from 1.
        this.#end.announced.forget();
        this.#attach?.().catch(this.options.onAttachError);
      },
      onMessage: (bytes) => this.#end.announced.add(wire.ConnInfo.decode(bytes)),
    });
    return this.#end;
  }

  /** Offers the services on a socket that only this plugin is told of, which is how a handler knows its caller. */
  async offerServices(
    services: readonly Implementation[],
    link: Client<typeof wire.HostLink>,
    { batching, keepAlive, signal }: { batching: boolean; keepAlive: boolean; signal: AbortSignal },
  ): Promise<void> {
    const { id } = await this.open().serve(services, { keepAlive });
    const request = { brokerId: id, contracts: services.map(({ contract }) => contract.name), pipeline: batching };
    this.#attach = async (attachSignal) => {
      try {
        await link.attach(request, attachSignal ? { signal: attachSignal } : { timeoutMs: 10_000 });
      } catch (error) {
        // A plugin without HostLink has no use for the services, or dials the id by itself.
        if (!hasCode(error, 'UNIMPLEMENTED')) throw error;
      }
    };
    await this.#attach(signal);
  }

  close(error: PluginError): void {
    this.#closed = true;
    this.#stream?.close();
    this.#end.close(error);
  }
}
