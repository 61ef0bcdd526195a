import { KeepAlive, settlesWithin } from '../async.js';
import { type Middleware, type Peer, peerLabel, withMiddleware } from '../call/call.js';
import { Caller, type CallerOptions } from '../call/caller.js';
import { createClient } from '../call/client.js';
import { Dispatcher, type DispatcherOptions } from '../call/dispatcher.js';
import type { Broker, Dialed, Implementation, Offer } from '../contract/context.js';
import { assertContract, type Contract } from '../contract/contract.js';
import { isImplementation } from '../contract/implement.js';
import { PluginError } from '../errors/plugin-error.js';
import { messageOf } from '../text.js';
import { type Address, toAddress } from '../transport/address.js';
import { Connection } from '../transport/connection.js';
import type { ConnectionOptions } from '../transport/grpc-client.js';
import { GrpcServer } from '../transport/server/grpc-server.js';
import { type ListenPlace, listenIn } from '../transport/server/listener.js';
import type { ConnInfo } from '../wire/messages.gen.js';
import { ANNOUNCEMENT_WAIT_MS, Announcements } from './announcements.js';

export interface BrokerOptions {
  peer: Peer;
  connection: ConnectionOptions;
  /** The options for the handlers of offers. A function, because the handlers' context contains this broker. */
  serving(): DispatcherOptions;
  /** Wraps the calls of the clients that `dial()` returns. */
  middleware: readonly Middleware[];
  investigate?: CallerOptions['investigate'];
  /** Where offers listen. Throws if this side has no address that the peer can reach. */
  place(): ListenPlace;
  /** Translates an address that the peer announced into the address to dial. Throws if dialling it is not allowed. */
  toLocalAddress(address: Address): Address;
  /** Translates an address of this side into the address that the peer must dial. */
  toPeerAddress(address: Address): Address;
}

export interface Link {
  readonly caller: Caller;
  close(error?: PluginError): void;
}

interface OpenOffer {
  readonly info: ConnInfo;
  readonly server: GrpcServer;
  readonly dispatcher: Dispatcher;
  /** False from the start of its `close()`, which removes the socket and then waits for the open calls. */
  isListening: boolean;
  close(error: PluginError): void;
}

const OFFER_DRAIN_MS = 1000;

/** One side of go-plugin's broker. The owner of this object carries the announcements between the two sides. */
export class BrokerEnd implements Broker {
  readonly announced = new Announcements();
  readonly #offers = new Map<number, OpenOffer>();
  readonly #links = new Set<Link>();
  /** Like any server, an open offer keeps the process alive. */
  readonly #keepAlive = new KeepAlive();
  readonly #keepAliveOffers = new Set<number>();
  #announce: ((info: ConnInfo) => void) | undefined;
  #lastId = 0;
  #closed: PluginError | undefined;

  constructor(private readonly options: BrokerOptions) {}

  /** Whether a call is open on any offer or dial. */
  get busy(): boolean {
    const serving = [...this.#offers.values()].some(({ dispatcher }) => dispatcher.openCalls > 0);
    return serving || [...this.#links].some(({ caller }) => caller.openCalls > 0);
  }

  /** Where the open offers listen. */
  get addresses(): Address[] {
    return [...this.#offers.values()].filter(({ isListening }) => isListening).map(({ server }) => server.address);
  }

  /** Sends the open offers to `announce`, and each later one as it is made. */
  announceTo(announce: (info: ConnInfo) => void): void {
    this.#announce = announce;
    for (const { info } of this.#offers.values()) announce(info);
  }

  async offer(...implementations: Implementation[]): Promise<Offer> {
    if (implementations.length === 0 || !implementations.every(isImplementation)) {
      throw new PluginError('INVALID_ARGUMENT', 'offer() needs one or more results of implement().');
    }
    return this.serve(implementations, { keepAlive: true });
  }

  async serve(implementations: readonly Implementation[], { keepAlive }: { keepAlive: boolean }): Promise<Offer> {
    const dispatcher = new Dispatcher(this.options.serving(), implementations);
    const { server, address } = await this.#listen(dispatcher);
    const id = ++this.#lastId;
    const info = { serviceId: id, ...address };
    const closeNow = (error: PluginError): void => {
      dispatcher.abort(error);
      server.close();
      this.#offers.delete(id);
      if (this.#keepAliveOffers.delete(id)) this.#keepAlive.set(this.#keepAliveOffers.size > 0);
    };
    const offer: OpenOffer = { info, server, dispatcher, isListening: true, close: closeNow };
    this.#offers.set(id, offer);
    if (keepAlive) {
      this.#keepAliveOffers.add(id);
      this.#keepAlive.set(true);
    }
    this.#announce?.(info);
    const close = async (): Promise<void> => {
      if (!this.#offers.has(id)) return;
      offer.isListening = false;
      const error = new PluginError('CLOSED', `the offer ${id} has been closed`);
      await settlesWithin(Promise.all([dispatcher.drain(error), server.drain()]), OFFER_DRAIN_MS);
      closeNow(error);
    };
    return { id, close, [Symbol.asyncDispose]: close };
  }

  async dial<C extends Contract>(id: number, contract: C): Promise<Dialed<C>> {
    assertContract(contract, 'dial()');
    const link = await this.link(id, { batching: false });
    const close = async (): Promise<void> => link.close();
    const invoke = withMiddleware(this.options.middleware, link.caller.invoke);
    return { client: createClient(contract, invoke, this.options.peer), close, [Symbol.asyncDispose]: close };
  }

  /** Connects to an offer. The link carries calls of any contract, and runs no middleware. */
  async link(id: number, { batching }: { batching: boolean }): Promise<Link> {
    const { peer, investigate, connection: options } = this.options;
    const { maxMessageBytes, quota } = options;
    const address = await this.#addressOf(id);
    if (this.#closed) throw this.#closed;
    const transport = new Connection(address, options);
    if (batching) transport.useBatching();
    const caller = new Caller({ transport, peer, investigate, maxMessageBytes, quota });
    const link: Link = {
      caller,
      close: (error = this.#error('CLOSED', `The connection to offer ${id} has been closed.`)) => {
        if (!this.#links.delete(link)) return;
        caller.abort(error);
        transport.close();
      },
    };
    this.#links.add(link);
    return link;
  }

  /** Ends every offer and dial at once. */
  close(error: PluginError): void {
    this.#closed ??= error;
    this.announced.close();
    for (const { close } of this.#offers.values()) close(error);
    for (const link of this.#links) link.close(error);
    this.#keepAlive.dispose();
  }

  async #listen(dispatcher: Dispatcher): Promise<{ server: GrpcServer; address: Address }> {
    let server: GrpcServer | undefined;
    try {
      if (this.#closed) throw this.#closed;
      const listener = await listenIn(this.options.place());
      server = new GrpcServer(listener, dispatcher, { tls: this.options.connection.tls, unref: true });
      if (this.#closed) throw this.#closed;
      return { server, address: this.options.toPeerAddress(server.address) };
    } catch (cause) {
      server?.close();
      throw this.#closed ?? this.#error('UNAVAILABLE', `Cannot offer a service: ${messageOf(cause)}`, cause);
    }
  }

  async #addressOf(id: number): Promise<Address> {
    const who = peerLabel(this.options.peer);
    if (!Number.isInteger(id)) throw this.#error('INVALID_ARGUMENT', 'dial() needs the numeric id of an offer.');
    const info = this.#closed ? undefined : await this.announced.find(id);
    if (this.#closed) throw this.#closed;
    if (!info) throw this.#error('NOT_FOUND', `${who} did not announce offer ${id} within ${ANNOUNCEMENT_WAIT_MS} ms.`);
    try {
      return this.options.toLocalAddress(toAddress(info.network, info.address));
    } catch (cause) {
      throw this.#error('PERMISSION_DENIED', `${who} announced a bad address: ${messageOf(cause)}.`, cause);
    }
  }

  #error(code: PluginError['code'], message: string, cause?: unknown): PluginError {
    return new PluginError(code, message, { plugin: this.options.peer.plugin, cause });
  }
}
