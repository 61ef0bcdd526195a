import { isDeepStrictEqual } from 'node:util';
import {
  type Contract,
  createClient,
  createPluginClient,
  type Invoke,
  type Middleware,
  needsOf,
  type PluginClient,
  PluginError,
  quote,
  traced,
  wire,
  withMiddleware,
} from '#core';
import { assertProvides, type PluginProfile, provides } from '../../instance/info.js';
import { DEFAULT_SHUTDOWN_GRACE_MS } from '../../instance/options.js';
import { missingGrants } from '../../permissions/missing.js';
import type { Values } from '../../settings/schema.js';
import { stuckTimeoutOf } from '../../supervisor/options.js';
import type { Launcher } from '../../supervisor/pool.js';
import { Supervisor } from '../../supervisor/supervisor.js';
import type { Bus } from '../bus/bus.js';
import type { Subscriber } from '../bus/subscriber.js';
import type { Announce, PluginDetails, PluginStatus } from '../report/events.js';
import type { Problems } from '../report/problems.js';
import { GUARDS } from '../spec/host-config.js';
import type { PluginOptions } from '../spec/options.js';
import { type PluginSource, type PluginSpec, placeOf } from '../spec/source.js';
import { type OwnServices, Tuning } from './live/settings.js';

export interface PluginContext {
  announce: Announce;
  problems: Problems;
  bus: Bus;
  ownServices: OwnServices;
  /** The host's own, outside the application's. */
  middleware: readonly Middleware[];
  /** Leads to whichever entry has this name at the time of the call. */
  route: Invoke;
}

/** One loaded plugin: its supervisor, its clients, and what the host says of it. */
export class LoadedPlugin {
  readonly supervisor: Supervisor;
  readonly tuning: Tuning;
  readonly client: PluginClient;
  /** A call's way from here, through the middleware to the supervisor. */
  readonly invoke: Invoke;
  /** Where it stands in `list()` and `problems`. */
  readonly path: string;
  readonly #subscriber: Subscriber;
  readonly #clients = new WeakMap<Contract, unknown>();
  /** The contracts that the application has asked for, which a new version must not drop. */
  readonly #inUse = new Set<string>();
  /** What it said last. After the reload of a lazy plugin, that is the best guess until the new version runs. */
  #lastInfo: PluginProfile | undefined;

  constructor(
    readonly name: string,
    readonly source: PluginSource,
    public spec: PluginSpec,
    launcher: Launcher,
    private readonly services: PluginContext,
  ) {
    const { announce, problems, bus, ownServices } = services;
    const { middleware, tracing, maxQueuedEvents } = spec.options;
    const peer = { plugin: name, isHost: false };
    this.path = placeOf(source);
    this.supervisor = new Supervisor(name, launcher, {
      crashed: (pid, error) => announce('crashed', { ...this.status(), pid, error }),
      restarted: (pid) => announce('restarted', { ...this.status(), pid }),
      troubled: (error) => void problems.report(this.path, error),
      recovered: () => {
        problems.clear(this.path);
        this.follow();
      },
      disabled: (error) => {
        problems.report(this.path, error);
        announce('disabled', { ...this.status(), error });
      },
    });
    this.tuning = new Tuning(spec.settings, ownServices, () => this.supervisor.info?.settings);
    const unlessAsleep: Invoke = (call) => (this.tuning.asleep ? this.#refuseAsleep() : this.supervisor.invoke(call));
    this.invoke = withMiddleware([...services.middleware, ...traced(tracing, 'client', middleware)], unlessAsleep);
    this.client = createPluginClient(services.route, peer);
    const { deliver } = createClient(wire.Subscriber, this.supervisor.invoke, peer);
    this.#subscriber = bus.join({
      name,
      maxQueuedEvents,
      deliver,
      isReady: () => this.available,
      stuckTimeoutMs: stuckTimeoutOf(spec.options),
      onStuck: (problem) => this.#reportStuck(problem),
    });
  }

  /** False if a call would fail at once. */
  get available(): boolean {
    return !this.tuning.asleep && this.supervisor.state !== 'disabled' && this.supervisor.state !== 'closed';
  }

  get hasEvents(): boolean {
    return this.#subscriber.busy;
  }

  get needs(): wire.Need[] {
    return [...needsOf(this.spec.options.needs), ...(this.#lastInfo?.needs ?? [])];
  }

  /** Whether it, or its manifest, names this contract. */
  declares({ name }: Contract): boolean {
    const said = this.supervisor.info?.contracts;
    return (said?.length ? said : (this.spec.options.provides ?? this.#lastInfo?.contracts ?? [])).includes(name);
  }

  /** Takes note of what the plugin and its spec say now. */
  follow(info = this.supervisor.info): void {
    this.#lastInfo = info ?? this.#lastInfo;
    const topics = info?.subscribes ?? this.spec.options.subscribes ?? this.#lastInfo?.subscribes ?? [];
    this.services.bus.setTopics(this.#subscriber, topics);
  }

  /** After a reload, which has followed `spec`. */
  switchTo(spec: PluginSpec): void {
    this.spec = spec;
    this.follow();
    this.#subscriber.outdate();
  }

  status(): PluginStatus {
    const { state, pids, info } = this.supervisor;
    return {
      name: this.name,
      version: this.spec.about.version ?? info?.version,
      // A closed plugin is not listed. It can be seen here only in the event of a crash while it was stopping.
      state: this.tuning.asleep && state !== 'disabled' ? 'sleeping' : state === 'closed' ? 'idle' : state,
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
      settingsSchema: this.tuning.schema?.json,
      capabilities: about.capabilities ?? {},
      missingGrants: missingGrants(about.capabilities ?? {}, this.spec.options.grants ?? {}),
      publishes: info?.publishes ?? [],
      subscribes: [...this.#subscriber.topics],
      droppedEvents: this.#subscriber.dropped,
    });
  }

  clientFor(contract: Contract): unknown {
    let client = this.#clients.get(contract);
    if (!client) {
      assertProvides(this.status(), contract, 'get()');
      client = createClient(contract, this.services.route, { plugin: this.name, isHost: false });
      this.#clients.set(contract, client);
      this.#inUse.add(contract.name);
    }
    return client;
  }

  async configure(changes: Values): Promise<void> {
    // The plugin has the last word, so it must run. If it cannot, the change may be what it lacks.
    await this.supervisor.whenUp().catch((error) => {
      if (!this.tuning.schema || this.supervisor.state === 'closed') throw error;
    });
    await this.tuning.change(changes);
  }

  async setAsleep(asleep: boolean): Promise<void> {
    await this.tuning.setAsleep(asleep).finally(() => this.#subscriber.flow());
  }

  /** For a second load of its path, which starts nothing, and must not seem to have brought a guard. */
  checkGuards(options: PluginOptions = {}): this {
    const differs = (key: (typeof GUARDS)[number]): boolean =>
      options[key] !== undefined && !isDeepStrictEqual(options[key], this.spec.options[key]);
    const guard = GUARDS.find(differs);
    if (!guard) return this;
    const message = `Plugin ${quote(this.name)} is loaded already, with another ${guard}. Unload it first.`;
    throw new PluginError('INVALID_CONFIG', message, { plugin: this.name });
  }

  /** Throws if the clients that the application holds could not go on with a new version that has this name. */
  checkName(name: string | undefined): void {
    if (name === undefined || name === this.name) return;
    const message = `The new version of plugin ${quote(this.name)} is named ${quote(name)}. To rename it, unload it and load it.`;
    throw new PluginError('VERSION_MISMATCH', message, { plugin: this.name });
  }

  /** Throws if they could not go on with a new version that says this of itself. */
  checkSuccessor(info: PluginProfile): void {
    this.checkName(info.name);
    const before = this.status();
    const dropped = [...this.#inUse].filter((contract) => provides(before, contract) && !provides(info, contract));
    if (dropped.length === 0) return;
    const message = `The new version of plugin ${quote(this.name)} lacks ${dropped.join(', ')}, which is in use. To drop it, unload the plugin and load it.`;
    throw new PluginError('VERSION_MISMATCH', message, { plugin: this.name });
  }

  /** Gives the events that wait for it the grace period, and takes no more. */
  unsubscribe(): Promise<void> {
    const graceMs =
      this.supervisor.state === 'running' ? (this.spec.options.shutdownGraceMs ?? DEFAULT_SHUTDOWN_GRACE_MS) : 0;
    return this.services.bus.leave(this.#subscriber, graceMs);
  }

  #reportStuck(problem: string): () => void {
    const { problems } = this.services;
    const error = new PluginError('DEADLINE_EXCEEDED', `Plugin ${quote(this.name)} ${problem}`, { plugin: this.name });
    problems.report(this.path, error);
    return () => void (problems.get(this.path) === error && problems.clear(this.path));
  }

  #refuseAsleep(): Promise<never> {
    const message = `Plugin ${quote(this.name)} is asleep. Wake it with host.resume().`;
    return Promise.reject(new PluginError('UNAVAILABLE', message, { plugin: this.name }));
  }
}
