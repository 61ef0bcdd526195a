import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Address,
  assertLocal,
  Caller,
  type CallOptions,
  type Client,
  Connection,
  type Contract,
  createClient,
  DEFAULT_MAX_MESSAGE_BYTES,
  type DispatcherOptions,
  HEALTH_SERVICE,
  hasCode,
  type ListenPlace,
  messageOf,
  type Peer,
  PluginError,
  peerLabel,
  SERVING,
  type TlsOptions,
  traced,
  wire,
} from '#core';
import { StartProblem } from '../handshake.js';
import type { ConnectOptions } from '../options.js';
import type { Output } from '../output/output.js';
import type { PluginLog } from '../output/plugin-log.js';
import type { RunnerProcess } from '../spawn/runner.js';
import { HostBroker } from './host-broker.js';
import { StdioStream } from './stdio-stream.js';

export interface SessionSetup {
  /** One address on this machine, or any other gRPC target. */
  server: Address | string;
  tls: TlsOptions | undefined;
  options: ConnectOptions;
  log: PluginLog;
  /** Where the host's own servers for this plugin go. */
  place(): ListenPlace;
  translation?: Pick<RunnerProcess, 'toHost' | 'toPlugin'>;
}

const PING_TIMEOUT_MS = 5000;
const RECONNECT_MS = 25;
/** A plugin cannot have more calls open at its host than this. */
const MAX_SERVICE_CALLS = 10_000;

/** The host's connection to one plugin: the calls of the application, and those of the protocol. */
export class Session {
  readonly peer: Peer;
  /** For the application's calls. */
  readonly caller: Caller;
  readonly broker: HostBroker;
  /** What a call waits for when it fails as a dying process would make it. Set by whoever watches the process. */
  investigate: () => Promise<void> = async () => {};
  readonly #connection: Connection;
  /** For the protocol's calls, which go on while the application's are refused, and which no drain waits for. */
  readonly #control: Caller;
  #stdio: StdioStream | undefined;

  constructor(readonly setup: SessionSetup) {
    const { server, tls, options, log, place, translation } = setup;
    const { maxMessageBytes = DEFAULT_MAX_MESSAGE_BYTES, grpcOptions } = options;
    const peer = {
      isHost: false,
      get plugin() {
        return log.name;
      },
    };
    const connection = { tls, maxMessageBytes, grpcOptions };
    const investigate = (): Promise<void> => this.investigate();
    this.peer = peer;
    this.#connection = new Connection(server, connection);
    this.caller = new Caller({ transport: this.#connection, peer, maxMessageBytes, investigate });
    this.#control = new Caller({ transport: this.#connection.ordinary, peer, maxMessageBytes: 2 ** 24 });
    this.broker = new HostBroker(this.#connection.standing, {
      peer,
      connection,
      middleware: traced(options.tracing, 'client', options.middleware),
      investigate,
      place,
      serving: () => this.#serving(maxMessageBytes),
      inward: translation?.toHost ?? assertLocal,
      outward: translation?.toPlugin ?? ((address) => address),
      onAttachError: (error) => log.logger.debug({ err: error }, 'The host services are not attached.'),
    });
  }

  /** The client of one of the protocol's own services. */
  control<C extends Contract>(contract: C): Client<C> {
    return createClient(contract, this.#control.invoke, this.peer);
  }

  readStdio(output: Output, { readsPipes }: { readsPipes: boolean }): void {
    const { standing } = this.#connection;
    if (standing) this.#stdio = new StdioStream(standing, output, readsPipes);
  }

  /**
   * The first call. Resolves with nothing for a plugin that has no Describe. While the plugin cannot be reached it
   * tells `onUnreachable` why, and tries again: a plugin may print its handshake a moment before it listens.
   */
  async describe(
    signal: AbortSignal,
    onUnreachable: (reason: string) => void,
  ): Promise<wire.DescribeResponse | undefined> {
    const offersServices = Boolean(this.setup.options.services?.length);
    for (;;) {
      try {
        const description = await this.control(wire.Plugin).describe({ offersServices }, { signal });
        if (description.pipeline && this.setup.options.pipeline !== false) this.#connection.usePipeline();
        return description;
      } catch (error) {
        signal.throwIfAborted();
        if (hasCode(error, 'UNIMPLEMENTED')) return undefined;
        const reason = messageOf((error as Error).cause ?? error);
        if (!hasCode(error, 'UNAVAILABLE'))
          throw new StartProblem('HANDSHAKE_FAILED', `Describe failed: ${reason}`, error);
        if (/certificate|SSL routines|altnames/i.test(reason)) {
          throw new StartProblem(
            'HANDSHAKE_FAILED',
            `TLS failed. Check the certificates of both sides: ${reason}`,
            error,
          );
        }
        onUnreachable(reason);
        await sleep(RECONNECT_MS, undefined, { signal });
      }
    }
  }

  async offerServices(signal: AbortSignal): Promise<void> {
    const { services = [], pipeline = true } = this.setup.options;
    if (services.length === 0) return;
    await this.broker.offerServices(services, this.control(wire.HostLink), { pipeline, keepAlive: true, signal });
  }

  /** Any answer from a plugin that has no health service shows that it is there. */
  async ping(options?: CallOptions): Promise<void> {
    const limited = { ...options, timeoutMs: options?.timeoutMs ?? PING_TIMEOUT_MS };
    try {
      const { status } = await this.control(wire.Health).check({ service: HEALTH_SERVICE }, limited);
      if (status === SERVING) return;
    } catch (error) {
      if (hasCode(error, 'UNIMPLEMENTED') || hasCode(error, 'NOT_FOUND')) return;
      throw error;
    }
    const message = `${peerLabel(this.peer)} answers that it is not serving.`;
    throw new PluginError('UNAVAILABLE', message, { plugin: this.peer.plugin });
  }

  /** After the plugin's end, resolves once the output that it had sent is delivered. */
  async drainOutput(): Promise<void> {
    await this.#stdio?.drain();
  }

  /** Fails whatever is open with `error`, and lets go of every socket. */
  close(error: PluginError): void {
    this.caller.abort(error);
    this.#control.abort(error);
    this.broker.close(error);
    this.#stdio?.close();
    this.#connection.close();
  }

  #serving(maxMessageBytes: number): DispatcherOptions {
    const { log, options } = this.setup;
    const host = (): never => {
      throw new PluginError('UNIMPLEMENTED', 'ctx.host() is for plugins, and this handler runs in the host.');
    };
    return {
      context: { plugin: log.name, log: log.logger, host, broker: this.broker.api },
      middleware: traced(options.tracing, 'server', options.serviceMiddleware),
      maxMessageBytes,
      maxOpenCalls: MAX_SERVICE_CALLS,
    };
  }
}
