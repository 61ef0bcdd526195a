import {
  type Broker,
  Caller,
  type CallerOptions,
  type CallOptions,
  type Client,
  type Contract,
  createClient,
  DEFAULT_MAX_MESSAGE_BYTES,
  type DispatcherOptions,
  HEALTH_SERVICE,
  hasCode,
  type Implementation,
  type Peer,
  PluginError,
  peerLabel,
  type Quota,
  SERVING,
  Status,
  serviceContext,
  type Transport,
  traced,
  uncheckedBy,
  wire,
} from '#core';
import { isTrusted } from '../../permissions/services.js';
import type { ConnectOptions } from '../options.js';
import type { PluginLog } from '../output/plugin-log.js';
import { withAllRedacted, withRedactedCauses } from '../output/redacted-failure.js';
import type { Secrets } from '../output/secrets.js';
import { ContractCheck } from './contract-check.js';

const PING_TIMEOUT_MS = 5000;

/** The host's connection to one plugin: the calls of the application, and those of the protocol. */
export abstract class Session {
  abstract readonly broker: { readonly api: Broker; readonly busy: boolean };
  readonly peer: Peer;
  /** For the application's calls. */
  readonly caller: Caller;
  /** A call that has lost its connection waits for this, to learn whether the process has died. `Instance` sets it. */
  investigate: () => Promise<void> = async () => {};
  /** The secrets that the plugin has received. `Instance` sets it. */
  secrets: Secrets | undefined;
  protected readonly maxMessageBytes: number;
  /** Whether the host has to validate a method's inputs, because the plugin does not say that it has the same schema. */
  protected checksInput = uncheckedBy([]);
  /** For the protocol's calls, which go on while the application's are refused, and which no drain waits for. */
  readonly #control: Caller;

  constructor(
    protected readonly options: ConnectOptions,
    private readonly log: PluginLog,
    readonly quota: Quota,
    transports: { application: Transport; control: Transport },
  ) {
    const { maxMessageBytes = DEFAULT_MAX_MESSAGE_BYTES } = options;
    const peer = {
      isHost: false,
      get plugin() {
        return log.name;
      },
    };
    const investigate = (): Promise<void> => this.investigate();
    this.peer = peer;
    this.maxMessageBytes = maxMessageBytes;
    const contractCheck = new ContractCheck(() => this.control(wire.Inspector), log);
    const checksInput: Session['checksInput'] = (method) => {
      const mayDiffer = this.checksInput(method);
      if (mayDiffer) contractCheck.note(method);
      return mayDiffer;
    };
    const redact: CallerOptions['redact'] = (failure, { contract, name }) => {
      if (!this.secrets) return failure;
      const isLogged = contract === wire.Lifecycle.name || contract === wire.Subscriber.name;
      // Whoever explains a refusal of the settings has to see which of its parts had a secret.
      const isRefusal = name === 'configure' && failure.status === Status.INVALID_ARGUMENT;
      return (isLogged && !isRefusal ? withAllRedacted : withRedactedCauses)(failure, this.secrets);
    };
    this.caller = new Caller({
      redact,
      transport: transports.application,
      peer,
      maxMessageBytes,
      quota,
      investigate,
      checksInput,
    });
    this.#control = new Caller({ transport: transports.control, peer, maxMessageBytes: 2 ** 24, quota, redact });
  }

  /** Lets the plugin call these. With `keepAlive`, the application is taken to be waiting for its calls. */
  abstract offer(services: readonly Implementation[], how: { keepAlive: boolean; signal: AbortSignal }): Promise<void>;

  /** The client of one of the protocol's own services. */
  control<C extends Contract>(contract: C): Client<C> {
    return createClient(contract, this.#control.invoke, this.peer);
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

  /** The Unix sockets that have to stay in place, since either side dials anew from time to time. */
  get socketPaths(): string[] {
    return [];
  }

  /** After the plugin's end, resolves once the output that it had sent is delivered. */
  async drainOutput(): Promise<void> {}

  /** Fails whatever is open with `error`. */
  close(error: PluginError): void {
    this.caller.abort(error);
    this.#control.abort(error);
  }

  /** How the host serves this plugin's calls. */
  protected serving(): DispatcherOptions {
    const { log, options, maxMessageBytes } = this;
    return {
      context: serviceContext({ plugin: log.name, log: log.logger, broker: this.broker.api }),
      middleware: traced(options.tracing, 'server', options.serviceMiddleware),
      maxMessageBytes,
      quota: this.quota,
      hidesCauses: !isTrusted(options),
    };
  }
}
