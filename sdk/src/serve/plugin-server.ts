import { setTimeout as sleep } from 'node:timers/promises';
import { KeepAlive, settlesWithin } from '../core/async.js';
import { BrokerEnd } from '../core/broker/broker.js';
import { Dispatcher, type DispatcherOptions } from '../core/call/dispatcher.js';
import { traced } from '../core/call/tracing.js';
import type { Implementation, PluginContext } from '../core/contract/context.js';
import { type Handlers, implement } from '../core/contract/implement.js';
import { GRPCBroker, GRPCController, GRPCStdio, Health, HostLink, Plugin } from '../core/contract/services.gen.js';
import { PluginError } from '../core/errors/plugin-error.js';
import { needsOf, type PluginDefinition } from '../core/plugin/definition.js';
import { createLog } from '../core/plugin/log.js';
import { PluginRuntime } from '../core/plugin/runtime.js';
import { DEFAULT_MAX_MESSAGE_BYTES, ENV, HEALTH_SERVICE, NOT_SERVING, SERVING } from '../core/protocol.js';
import { quote } from '../core/text.js';
import { type Address, assertLocal } from '../core/transport/address.js';
import { GrpcServer } from '../core/transport/server/grpc-server.js';
import type { TlsOptions } from '../core/transport/tls.js';
import { BrokerStream } from './broker-stream.js';
import { HostServices } from './host-link.js';
import type { Sockets } from './socket.js';
import type { Stdio } from './stdio.js';

/** The link to the host that started this process. A standalone plugin has none. */
export interface Parent {
  readonly stdio: Stdio;
  onShutdown(): void;
  onDetach(): void;
  onBrokenStream(): void;
}

export interface PluginServerOptions {
  protocolVersion: number;
  sockets: Sockets;
  tls: TlsOptions | undefined;
  parent: Parent | undefined;
}

/** How long a stop waits for open calls. Our host has already drained them, and a Go host kills after two seconds. */
const DRAIN_MS = { hosted: 750, standalone: 10_000 };

/** A plugin's gRPC server: the author's contracts, and the protocol's own services beside them. */
export class PluginServer {
  readonly context: PluginContext;
  readonly #broker: BrokerEnd;
  readonly #brokerStream: BrokerStream;
  readonly #hostServices: HostServices;
  readonly #runtime: PluginRuntime;
  readonly #dispatcher: Dispatcher;
  /** An Outrigger host says so in `Describe`. A Go host does not call that method, and takes any timeout. */
  #hostTakesLongTimeouts = true;
  #server: GrpcServer | undefined;
  #stopped: Promise<boolean> | undefined;

  constructor(
    private readonly definition: PluginDefinition,
    private readonly setup: PluginServerOptions,
  ) {
    const { name, tracing } = definition;
    const middleware = traced(tracing, 'server', definition.middleware);
    const hostMiddleware = traced(tracing, 'client', definition.hostMiddleware);
    const maxMessageBytes =
      definition.maxMessageBytes ?? (Number(process.env[ENV.maxMessageBytes]) || DEFAULT_MAX_MESSAGE_BYTES);
    const peer = { plugin: name, isHost: true };
    const serving = (): DispatcherOptions => ({ context: this.context, middleware, maxMessageBytes });
    this.#broker = new BrokerEnd({
      peer,
      serving,
      connection: { tls: setup.tls, maxMessageBytes, takesLongTimeouts: () => this.#hostTakesLongTimeouts },
      middleware: hostMiddleware,
      place: () => setup.sockets.place(),
      // The host that started us may announce any address. Any other client may announce only a local address.
      toLocalAddress: setup.parent ? (address) => address : assertLocal,
      toPeerAddress: (address) => address,
    });
    this.#brokerStream = new BrokerStream(this.#broker, () => setup.parent?.onBrokenStream());
    const needs = needsOf(definition.needs).map((need) => need.name);
    this.#hostServices = new HostServices(this.#broker, peer, hostMiddleware, needs);
    const { client: host, use } = this.#hostServices;
    const connection = { log: createLog(), host, use, broker: this.#broker };
    this.#runtime = new PluginRuntime(definition, setup.protocolVersion, connection);
    this.context = this.#runtime.context;
    this.#dispatcher = new Dispatcher(serving(), this.#runtime.provided, this.#protocolServices());
  }

  async listen(): Promise<Address> {
    const options = { tls: this.setup.tls, grpcOptions: this.definition.grpcOptions, reflection: true };
    this.#server = new GrpcServer(await this.setup.sockets.listen(), this.#dispatcher, options);
    return this.#server.address;
  }

  /** Resolves when no call from the application has been open for `quietMs`. */
  async untilQuiet(quietMs: number): Promise<void> {
    const dispatcher = this.#dispatcher;
    for (;;) {
      const wasIdle = dispatcher.openCalls === 0;
      const { callsBegun } = dispatcher;
      await sleep(quietMs);
      if (wasIdle && dispatcher.callsBegun === callsBegun) return;
    }
  }

  /** Ends the calls and runs the `stop` hook, only once. Resolves with false if the hook failed. */
  stop(): Promise<boolean> {
    this.#stopped ??= this.#stop();
    return this.#stopped;
  }

  async #stop(): Promise<boolean> {
    const closed = new PluginError('CLOSED', 'the plugin is stopping');
    // If the stop hook hangs, the process must stay alive until the host kills it, and not exit on an empty event loop.
    const keepAlive = new KeepAlive();
    keepAlive.set(true);
    this.#brokerStream.end();
    this.setup.parent?.stdio.restore();
    if (this.#server) await settlesWithin(this.#server.drain(), DRAIN_MS[this.setup.parent ? 'hosted' : 'standalone']);
    this.#dispatcher.abort(closed);
    this.#server?.close();
    const clean = await this.#runtime.stop();
    this.#broker.close(closed);
    keepAlive.dispose();
    return clean;
  }

  #protocolServices(): Implementation[] {
    const { parent } = this.setup;
    const description = this.#runtime.describe();
    const { contracts, publishes, needs } = description;
    const describe: Handlers<typeof Plugin>['describe'] = (request) => {
      const { offersServices, carriesEvents, carriesUses, longTimeouts } = request;
      this.#hostTakesLongTimeouts = longTimeouts;
      this.#hostServices.expect(
        offersServices || (carriesEvents && publishes.length > 0) || (carriesUses && needs.length > 0),
      );
      return { ...description, pipeline: true };
    };
    const services = [
      ...this.#runtime.services,
      implement(Plugin, { describe }, { partial: true }),
      implement(Health, {
        check: async ({ service }) => {
          if (![HEALTH_SERVICE, '', ...contracts].includes(service)) {
            throw new PluginError('NOT_FOUND', `there is no service ${quote(service)}`);
          }
          return { status: !this.#stopped && (await this.#runtime.isHealthy()) ? SERVING : NOT_SERVING };
        },
      }),
      implement(GRPCBroker, { startStream: (announced, ctx) => this.#brokerStream.start(announced, ctx.signal) }),
      implement(HostLink, {
        attach: (request) => this.#hostServices.attach(request).then(() => ({})),
        detach: () => {
          this.#hostServices.detach();
          parent?.onDetach();
          return {};
        },
      }),
    ];
    if (!parent) return services;
    return [
      ...services,
      implement(GRPCStdio, { streamStdio: (_request, ctx) => parent.stdio.stream(ctx) }),
      implement(GRPCController, {
        shutdown: () => {
          setImmediate(() => parent.onShutdown());
          return {};
        },
      }),
    ];
  }
}
