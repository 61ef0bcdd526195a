import {
  type Client,
  type Contract,
  createClient,
  createPluginClient,
  type Invoke,
  needsOf,
  type PluginClient,
  PluginError,
  quote,
  traced,
  wire,
  withMiddleware,
} from '#core';
import { DEFAULT_SHUTDOWN_GRACE_MS } from '../../instance/options.js';
import { assertProvides, type PluginProfile } from '../../instance/profile.js';
import type { Values } from '../../settings/schema.js';
import type { Launcher } from '../../supervisor/launcher.js';
import { policyOf, stuckTimeoutOf } from '../../supervisor/options.js';
import { Supervisor } from '../../supervisor/supervisor.js';
import type { Bus } from '../bus/bus.js';
import type { Subscriber } from '../bus/subscriber.js';
import type { Emit } from '../report/events.js';
import type { Metrics } from '../report/metrics.js';
import type { Problems } from '../report/problems.js';
import type { PluginDetails, PluginStatus } from '../report/status.js';
import { missingGrantsOf, type PluginSpec } from '../spec/plugin-spec.js';
import { aliasOf, type PluginSource, placeOf } from '../spec/source.js';
import { LiveState } from './live/live-state.js';
import type { OwnServices } from './live/services.js';
import { Preparations } from './preparations.js';
import type { Starter } from './start.js';

/** The parts of the host that a loaded plugin uses. */
export interface HostParts {
  readonly starter: Starter;
  readonly emit: Emit;
  readonly problems: Problems;
  readonly bus: Bus;
  readonly ownServices: OwnServices;
  readonly metrics: Metrics | undefined;
  /** Leads to whichever plugin has the call's name at the time of the call. */
  readonly invokeByName: Invoke;
}

/** One plugin from its load to its unload: its supervisor, its live state, its clients and its status. */
export class LoadedPlugin {
  readonly supervisor: Supervisor;
  readonly live: LiveState;
  readonly preparations: Preparations;
  readonly client: PluginClient;
  /** Sends a call through the middleware to the supervisor. */
  readonly invoke: Invoke;
  readonly source: PluginSource;
  /** What stands for it in `list()` and `problems`. */
  readonly path: string;
  /** The contracts that the application has asked for, which a new version must not drop. */
  readonly contractsInUse = new Set<string>();
  /** Set once its unload has begun. */
  unloading: Promise<void> | undefined;
  readonly #problems: Problems;
  readonly #subscriber: Subscriber;
  readonly #clients = new WeakMap<Contract, unknown>();
  /** What it reported last. After the reload of a lazy plugin, that is the best guess until the new version runs. */
  #lastInfo: PluginProfile | undefined;

  constructor(
    readonly name: string,
    public spec: PluginSpec,
    readonly realPath: string | undefined,
    private readonly host: HostParts,
  ) {
    const { emit, bus, metrics } = host;
    const { middleware, tracing, maxQueuedEvents } = spec.options;
    const peer = { plugin: name, isHost: false };
    this.source = spec.source;
    this.path = placeOf(spec.source);
    this.#problems = host.problems.of(aliasOf(spec.source));
    this.live = new LiveState(spec.settings, host.ownServices, () => this.supervisor.info?.settings);
    this.preparations = new Preparations(name);
    this.supervisor = new Supervisor(name, this.launcherFor(spec), {
      crashed: (pid, error) => emit('crashed', { ...this.status(), pid, error }),
      restarted: (pid) => emit('restarted', { ...this.status(), pid }),
      problem: (error) => void this.reportProblem(error),
      recovered: () => {
        this.clearProblem();
        this.refresh();
      },
      disabled: (error) => {
        this.reportProblem(error);
        emit('disabled', { ...this.status(), error });
      },
    });
    const unlessRefused: Invoke = (call) => {
      if (this.preparations.isInside) return Promise.reject(this.preparations.refusal('call'));
      return this.#isAsleep ? this.#refuseAsleep() : this.supervisor.invoke(call);
    };
    const measured = metrics ? [metrics.middleware] : [];
    this.invoke = withMiddleware([...measured, ...traced(tracing, 'client', middleware)], unlessRefused);
    this.client = createPluginClient(host.invokeByName, peer);
    this.#subscriber = bus.join({
      name,
      maxQueuedEvents,
      deliver: createClient(wire.Subscriber, this.supervisor.invoke, peer).deliver,
      isReady: () => this.available,
      stuckTimeoutMs: stuckTimeoutOf(spec.options),
      onStuck: (problem) => this.#reportStuck(problem),
    });
  }

  /** How the supervisor starts the processes of the version that `spec` describes. */
  launcherFor(spec: PluginSpec): Launcher {
    const { starter } = this.host;
    return {
      policy: policyOf(spec.options),
      isBuiltin: spec.protocol === 'builtin',
      start: (signal, name) => starter.start(spec, signal, name),
      activate: (instance, signal) => starter.activate(instance, spec, this, signal),
    };
  }

  get priority(): number {
    return this.spec.options.priority ?? 0;
  }

  /** False if a call would fail at once. */
  get available(): boolean {
    return !this.#isAsleep && this.supervisor.state !== 'disabled' && this.supervisor.state !== 'closed';
  }

  get hasEvents(): boolean {
    return this.#subscriber.busy;
  }

  get needs(): wire.Need[] {
    return [...needsOf(this.spec.options.needs), ...(this.#lastInfo?.needs ?? [])];
  }

  /** Whether the plugin, or else its manifest, names this contract. */
  declares({ name }: Contract): boolean {
    const reported = this.supervisor.info?.contracts;
    const contracts = reported?.length ? reported : (this.spec.options.provides ?? this.#lastInfo?.contracts);
    return contracts?.includes(name) ?? false;
  }

  /** Takes note of what the plugin and its spec say now, and subscribes it to their topics. */
  refresh(info = this.supervisor.info): void {
    this.#lastInfo = info ?? this.#lastInfo;
    const topics = info?.subscribes ?? this.spec.options.subscribes ?? this.#lastInfo?.subscribes ?? [];
    this.host.bus.setTopics(this.#subscriber, topics);
  }

  /** For after a reload, which has started `spec`. */
  switchTo(spec: PluginSpec): void {
    this.spec = spec;
    this.refresh();
    this.#subscriber.outdate();
  }

  status(): PluginStatus {
    const { pids, info } = this.supervisor;
    return {
      name: this.name,
      version: this.spec.about.version ?? info?.version,
      state: this.#publicState,
      pids,
      contracts: info?.contracts.length ? info.contracts : (this.spec.options.provides ?? []),
      path: this.path,
    };
  }

  details(): PluginDetails {
    const { protocol, about } = this.spec;
    const info = this.#lastInfo;
    return structuredClone({
      ...this.status(),
      protocol,
      description: about.description ?? info?.description,
      author: about.author,
      license: about.license,
      metadata: about.metadata ?? {},
      needs: Object.fromEntries(this.needs.map(({ name, range }) => [name, range])),
      settingsSchema: this.live.settings.schema?.json,
      capabilities: about.capabilities ?? {},
      missingGrants: missingGrantsOf(this.spec),
      publishes: info?.publishes ?? [],
      subscribes: [...this.#subscriber.topics],
      droppedEvents: this.#subscriber.dropped,
    });
  }

  clientFor<C extends Contract>(contract: C): Client<C> {
    if (!this.#clients.has(contract)) {
      assertProvides(this.status(), contract, 'get()');
      this.#clients.set(contract, createClient(contract, this.host.invokeByName, { plugin: this.name, isHost: false }));
      this.contractsInUse.add(contract.name);
    }
    return this.#clients.get(contract) as Client<C>;
  }

  async configure(changes: Values): Promise<void> {
    if (this.preparations.isInside) throw this.preparations.refusal('configure');
    // The plugin validates the change too, so it must run. If it cannot start, the change may be what it lacks.
    await this.supervisor.whenUp().catch((error) => {
      if (!this.live.settings.schema || this.supervisor.state === 'closed') throw error;
    });
    await this.live.settings.change(changes);
  }

  async setAsleep(asleep: boolean): Promise<void> {
    await this.live.sleep.set(asleep).finally(() => this.#subscriber.flow());
  }

  /** Gives the events that wait for it the grace period, and takes no more. */
  unsubscribe(): Promise<void> {
    const graceMs =
      this.supervisor.state === 'running' ? (this.spec.options.shutdownGraceMs ?? DEFAULT_SHUTDOWN_GRACE_MS) : 0;
    return this.host.bus.leave(this.#subscriber, graceMs);
  }

  /** Returns the error as `host.problems` lists it. */
  reportProblem(error: unknown): PluginError {
    return this.#problems.report(this.path, error);
  }

  clearProblem(): void {
    this.#problems.clear(this.path);
  }

  get #isAsleep(): boolean {
    return this.live.sleep.asleep;
  }

  get #publicState(): PluginStatus['state'] {
    const { state } = this.supervisor;
    if (this.#isAsleep && state !== 'disabled') return 'sleeping';
    // A closed plugin is not listed. It can be seen only in the event of a crash while it was stopping.
    return state === 'closed' ? 'idle' : state;
  }

  /** Returns the function to call when the handler has finished after all. */
  #reportStuck(problem: string): () => void {
    const error = new PluginError('DEADLINE_EXCEEDED', `Plugin ${quote(this.name)} ${problem}`, { plugin: this.name });
    this.reportProblem(error);
    return () => {
      if (this.#problems.get(this.path) === error) this.clearProblem();
    };
  }

  #refuseAsleep(): Promise<never> {
    const message = `Plugin ${quote(this.name)} is asleep. Wake it with host.resume().`;
    return Promise.reject(new PluginError('UNAVAILABLE', message, { plugin: this.name }));
  }
}
