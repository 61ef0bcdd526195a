import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Address,
  assertLocal,
  Connection,
  DEFAULT_MAX_MESSAGE_BYTES,
  hasCode,
  type Implementation,
  type ListenPlace,
  messageOf,
  type PluginError,
  type Quota,
  type TlsOptions,
  traced,
  uncheckedBy,
  wire,
} from '#core';
import { unlessMachineFault } from '../../os/machine-fault.js';
import type { RunnerProcess } from '../../process/runner.js';
import type { ConnectOptions } from '../options.js';
import type { Output } from '../output/output.js';
import type { PluginLog } from '../output/plugin-log.js';
import { StartFailure } from '../start/failure.js';
import { HostBroker } from './host-broker.js';
import { Session } from './session.js';
import { StdioStream } from './stdio-stream.js';

export interface SessionSetup {
  /** One address on this machine, or any other gRPC target. */
  server: Address | string;
  tls: TlsOptions | undefined;
  options: ConnectOptions;
  log: PluginLog;
  quota: Quota;
  /** Where the host's own servers for this plugin go. */
  place(): ListenPlace;
  translation?: Pick<RunnerProcess, 'toHost' | 'toPlugin'>;
}

const RECONNECT_MS = 25;
/** These words identify a grpc-js server, which misreads a long timeout. */
const GRPC_JS_UNIMPLEMENTED = 'The server does not implement the method';

/** The connection to a plugin that speaks gRPC. */
export class GrpcSession extends Session {
  readonly broker: HostBroker;
  readonly #connection: Connection;
  #stdio: StdioStream | undefined;
  #takesLongTimeouts = false;

  constructor(readonly setup: SessionSetup) {
    const { server, tls, options, log, quota, place, translation } = setup;
    const { maxMessageBytes = DEFAULT_MAX_MESSAGE_BYTES, grpcOptions } = options;
    const connectionOptions = {
      tls,
      maxMessageBytes,
      grpcOptions,
      quota,
      takesLongTimeouts: () => this.#takesLongTimeouts,
    };
    const connection = new Connection(server, connectionOptions);
    super(options, log, quota, { application: connection, control: connection.control });
    this.#connection = connection;
    this.broker = new HostBroker(connection.longLived, {
      peer: this.peer,
      connection: connectionOptions,
      middleware: traced(options.tracing, 'client', options.middleware),
      investigate: () => this.investigate(),
      place,
      serving: () => this.serving(),
      toLocalAddress: translation?.toHost ?? assertLocal,
      toPeerAddress: translation?.toPlugin ?? ((address) => address),
      onAttachError: (error) => log.logger.debug({ err: error }, 'The host services are not attached.'),
    });
  }

  readStdio(output: Output, { readsPipes }: { readsPipes: boolean }): void {
    const { longLived } = this.#connection;
    if (longLived) this.#stdio = new StdioStream(longLived, output, readsPipes);
  }

  /**
   * The first call. Resolves with nothing for a plugin that has no Describe. While the plugin cannot be reached it
   * tells `onUnreachable` why, and tries again: a plugin may print its handshake a moment before it listens.
   */
  async describe(
    request: Partial<wire.DescribeRequest>,
    signal: AbortSignal,
    onUnreachable: (reason: string) => void,
  ): Promise<wire.DescribeResponse | undefined> {
    for (;;) {
      try {
        const description = await this.control(wire.Plugin).describe({ ...request, longTimeouts: true }, { signal });
        this.#takesLongTimeouts = description.longTimeouts;
        this.checksInput = uncheckedBy(description.inputChecks);
        if (description.pipeline && this.options.pipeline !== false) this.#connection.useBatching();
        return description;
      } catch (error) {
        signal.throwIfAborted();
        const reason = messageOf((error as Error).cause ?? error);
        if (hasCode(error, 'UNIMPLEMENTED')) {
          this.#takesLongTimeouts = !reason.startsWith(GRPC_JS_UNIMPLEMENTED);
          return undefined;
        }
        unlessMachineFault(error);
        if (!hasCode(error, 'UNAVAILABLE')) {
          throw new StartFailure('HANDSHAKE_FAILED', `Describe failed: ${reason}`, error);
        }
        if (/certificate|SSL routines|altnames/i.test(reason)) {
          const message = `TLS failed. Check the certificates of both sides: ${reason}`;
          throw new StartFailure('HANDSHAKE_FAILED', message, error);
        }
        onUnreachable(reason);
        await sleep(RECONNECT_MS, undefined, { signal });
      }
    }
  }

  offer(services: readonly Implementation[], how: { keepAlive: boolean; signal: AbortSignal }): Promise<void> {
    const { pipeline: batching = true } = this.options;
    return this.broker.offerServices(services, this.control(wire.HostLink), { ...how, batching });
  }

  override get socketPaths(): string[] {
    const addresses = [this.setup.server, ...this.broker.addresses];
    return addresses.flatMap((each) => (typeof each === 'object' && each.network === 'unix' ? each.address : []));
  }

  override async drainOutput(): Promise<void> {
    await this.#stdio?.drain();
  }

  /** Lets go of every socket too. */
  override close(error: PluginError): void {
    super.close(error);
    this.broker.close(error);
    void this.#stdio?.close();
    this.#connection.close();
  }
}
