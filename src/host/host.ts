import { EventEmitter } from 'node:events';
import { setImmediate } from 'node:timers';
import { z } from 'zod';
import {
  assertContract,
  assertSubscription,
  type Client,
  type Contract,
  didYouMean,
  messageOf,
  onAbort,
  outsideRequest,
  type PluginClient,
  PluginError,
  quote,
  type Topic,
  type TopicEvent,
  toPublication,
} from '#core';
import { checkOptions } from '../config/check.js';
import { DEFAULT_SHUTDOWN_GRACE_MS, settingsSchema } from '../instance/options.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { type Usage, usageOf } from '../process/usage/usage.js';
import { stuckTimeoutOf } from '../supervisor/options.js';
import type { Host } from './api.js';
import { Bus, type Subscription } from './bus/bus.js';
import { all, chain, pick } from './compose/compose.js';
import type { CompositionHost } from './compose/composition.js';
import { WrapCalls } from './compose/wrap.js';
import { Loader } from './load/loader.js';
import { Registry } from './load/registry.js';
import { type Emit, type HostEvents, type Problem, SafeEmitter } from './report/events.js';
import { Metrics } from './report/metrics.js';
import { Problems } from './report/problems.js';
import type { PluginDetails, PluginStatus } from './report/status.js';
import { HostOwnServices } from './services/own-services.js';
import { discover } from './spec/discovery.js';
import { type HostConfig, hasLocation, pluginPath, readHostConfig } from './spec/host-config.js';
import { type HostOptions, type LoadOptions, loadSchema, maxQueuedEvents } from './spec/options.js';
import { findPackages } from './spec/packages.js';
import { logPassedOver } from './spec/passed-over.js';
import { sourcesOf } from './spec/source.js';
import { Watcher } from './watch/watcher.js';

const subscribeSchema = z.strictObject({ maxQueuedEvents: maxQueuedEvents.optional() });

/** Loads the plugins in `dirs`. A plugin that fails to load does not fail the host: see `host.problems` and the log. */
export async function createHost(options: HostOptions = {}): Promise<Host> {
  const config = await readHostConfig(options, 'createHost()');
  const metrics = config.metrics && (await Metrics.on(config.metrics));
  return outsideRequest(() => PluginHost.open(config, metrics));
}

class PluginHost extends EventEmitter<HostEvents> implements Host {
  readonly #config: HostConfig;
  readonly #emitter: SafeEmitter;
  readonly #problems: Problems;
  readonly #bus: Bus;
  readonly #wrapCalls: WrapCalls;
  readonly #ownServices: HostOwnServices;
  readonly #registry: Registry;
  readonly #loader: Loader;
  readonly #compositionHost: CompositionHost;
  readonly #watcher: Watcher | undefined;
  readonly #stopListening: (() => void) | undefined;
  #closing: Promise<void> | undefined;

  static async open(config: HostConfig, metrics: Metrics | undefined): Promise<Host> {
    const { signal } = config;
    const host = new PluginHost(config, metrics);
    const [inDirs, packages] = await Promise.all([discover(config.dirs, config.shared), findPackages(config.packages)]);
    for (const { problems, passedOver } of [inDirs, packages]) {
      for (const { path, error } of problems) host.#problems.report(path, error);
      logPassedOver(config.shared.logger, passedOver, host.#registry.configuredPaths);
    }
    host.#registry.configuredPaths.push(...packages.paths);
    const sources = sourcesOf(config, [...inDirs.paths, ...packages.paths]);
    if (!signal?.aborted) {
      const watched = sources.flatMap(({ path }) => path ?? []);
      host.#reportUnmatched(await host.#watching(watched, () => host.#loader.loadAll(sources)));
    }
    if (!signal?.aborted) await host.#watcher?.start(inDirs);
    setImmediate(() => host.#bus.endStart());
    if (!signal?.aborted) return host;
    await host.close();
    throw new PluginError('CANCELLED', 'The start of the host was cancelled.', { cause: signal.reason });
  }

  private constructor(config: HostConfig, metrics: Metrics | undefined) {
    super();
    const { logger } = config.shared;
    const emit: Emit = (name, ...payload) => {
      if ('name' in payload[0]) metrics?.observeEvent(name, payload[0].name);
      if ('subscriber' in payload[0]) metrics?.observeDropped(payload[0]);
      this.#emitter.emit(name, ...payload);
    };
    this.#config = config;
    this.#emitter = new SafeEmitter(this as EventEmitter, logger);
    this.#problems = new Problems(logger, emit);
    this.#bus = new Bus(logger, emit, config.topics);
    this.#wrapCalls = new WrapCalls(logger);
    this.#registry = new Registry(config, this.#problems);
    this.#ownServices = new HostOwnServices(
      config.stateDir,
      this.#problems,
      this.#bus,
      this.#wrapCalls,
      this.#registry,
    );
    this.#loader = new Loader(config, this.#registry, {
      emit,
      problems: this.#problems,
      bus: this.#bus,
      ownServices: this.#ownServices.forInstance,
      metrics,
    });
    this.#compositionHost = { registry: this.#registry, pipelines: config.pipelines };
    if (config.watch) this.#watcher = new Watcher(config, this.#registry, this.#loader, this.#problems, logger);
    this.#stopListening = config.signal && onAbort(config.signal, () => void this.close());
  }

  get(name: string): PluginClient;
  get<C extends Contract>(name: string, contract: C): Client<C>;
  get(name: string, ...given: [] | [Contract]): PluginClient | Client<Contract> {
    const plugin = this.#registry.find(name);
    // By the count, since a contract that is undefined by mistake has to be refused.
    if (given.length === 0) return plugin.client;
    const client = plugin.clientFor(given[0]);
    this.#registry.noteContract(name, given[0]);
    return client;
  }

  list(contract?: Contract): PluginStatus[] {
    if (contract !== undefined) assertContract(contract, 'list()');
    return (contract ? this.#registry.providersOf(contract) : this.#registry.plugins).map((plugin) => plugin.status());
  }

  describe(name: string): PluginDetails {
    return this.#registry.find(name).details();
  }

  async usage(name: string): Promise<Usage[]> {
    return usageOf(this.#registry.find(name).supervisor.allPids).catch((cause) => {
      const message = `The usage of plugin ${quote(name)} cannot be read: ${machineFaultOf(cause) ?? messageOf(cause)}.`;
      throw new PluginError('UNAVAILABLE', message, { plugin: name, cause });
    });
  }

  get problems(): readonly Problem[] {
    return this.#problems.list();
  }

  async load(pathOrOptions: string | URL | LoadOptions): Promise<PluginClient> {
    const given =
      typeof pathOrOptions === 'string' || pathOrOptions instanceof URL ? { path: pathOrOptions } : pathOrOptions;
    const { path: location, ...options } = checkOptions(loadSchema, given, 'load()');
    const path = location === undefined ? undefined : pluginPath(location);
    // Loading it again starts nothing, so it must not hide a change from the watcher.
    const fresh = path === undefined || this.#registry.pluginsAt(path).length > 0 ? [] : [path];
    const [result] = await this.#watching(fresh, () => this.#loader.loadAll([{ path, options }]));
    if (result?.status === 'fulfilled') return result.value.client;
    throw result?.reason;
  }

  async reload(name: string): Promise<void> {
    const plugin = this.#registry.find(name);
    if (plugin.preparations.isInside) throw plugin.preparations.refusal('reload');
    const { path } = plugin.source;
    const { retired } = await this.#watching(path === undefined ? [] : [path], () => this.#loader.reload(plugin));
    await retired;
  }

  async unload(name: string): Promise<void> {
    await this.#loader.unload(this.#registry.find(name));
  }

  async sleep(name: string): Promise<void> {
    await this.#registry.find(name).setAsleep(true);
  }

  async resume(name: string): Promise<void> {
    await this.#registry.find(name).setAsleep(false);
  }

  close(): Promise<void> {
    this.#closing ??= (async () => {
      this.#stopListening?.();
      const graceMs = this.#config.shared.shutdownGraceMs ?? DEFAULT_SHUTDOWN_GRACE_MS;
      const watcherClosed = this.#watcher?.close();
      // The application's handlers may need the plugins for the events that are waiting.
      if (this.#bus.hostIsBehind) await this.#bus.catchUp(graceMs);
      await Promise.all([watcherClosed, this.#loader.close()]);
      await this.#bus.close(graceMs);
      await this.#ownServices.close();
      this.#emitter.close();
    })();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  settings(name: string): Record<string, unknown> {
    return this.#registry.find(name).live.settings.redacted();
  }

  async configure(name: string, changes: Readonly<Record<string, unknown>>): Promise<void> {
    const { settings } = checkOptions(z.object({ settings: settingsSchema }), { settings: changes }, 'configure()');
    await this.#registry.find(name).configure(settings);
  }

  get pipelines(): Host['pipelines'] {
    const named = [...this.#config.pipelines].map(([name, steps]) => [name, steps.map(({ plugin }) => plugin)]);
    return Object.fromEntries(named);
  }

  pick: Host['pick'] = (contract, options = {}) => pick(this.#compositionHost, contract, options);
  all: Host['all'] = (contract, options = {}) => all(this.#compositionHost, contract, options);
  chain: Host['chain'] = (contract, options = {}) => chain(this.#compositionHost, contract, options);
  wrap: Host['wrap'] = (contract, handlers, options = {}) =>
    this.#wrapCalls.wrap(this.#compositionHost, contract, handlers, options);

  publish(topic: Topic, payload: unknown): void {
    this.#registry.assertOpen();
    this.#bus.publish({ ...toPublication(topic, payload), source: null });
  }

  subscribe(topic: Topic, handler: (event: never) => unknown, options = {}): Subscription {
    this.#registry.assertOpen();
    assertSubscription(topic, handler);
    const { maxQueuedEvents: limit = this.#config.shared.maxQueuedEvents } = checkOptions(
      subscribeSchema,
      options,
      'subscribe()',
    );
    return this.#bus.subscribe(topic, handler as (event: TopicEvent) => unknown, {
      maxQueuedEvents: limit,
      stuckTimeoutMs: stuckTimeoutOf(this.#config.shared),
    });
  }

  /**
   * A typo in the name of a configuration entry would leave the plugin without its settings, or running though it is
   * turned off.
   */
  #reportUnmatched(loads: PromiseSettledResult<{ name: string }>[]): void {
    const seen = loads.map((load) =>
      load.status === 'fulfilled' ? load.value.name : (load.reason as PluginError).plugin,
    );
    const names = seen.filter((name) => name !== undefined);
    if (this.#closing) return;
    for (const configEntry of this.#config.configEntries.values()) {
      const { name, place } = configEntry;
      if (hasLocation(configEntry) || names.includes(name)) continue;
      const message = `${place}: no plugin is named ${quote(name)}.${didYouMean(name, names)}`;
      this.#problems.report(place, new PluginError('NOT_FOUND', message, { plugin: name }));
    }
  }

  #watching<T>(paths: readonly string[], start: () => Promise<T>): Promise<T> {
    return outsideRequest(() => (this.#watcher ? this.#watcher.trackStart(paths, start) : start()));
  }
}
