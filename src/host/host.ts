import { EventEmitter } from 'node:events';
import { type Client, type Contract, onAbort, type PluginClient, PluginError } from '#core';
import { checkOptions } from '../config/check.js';
import { defaultLogger } from '../process/output/logger.js';
import { discover } from './discovery.js';
import { type Announce, Announcer, type HostEvents, type PluginStatus, type Problem } from './events.js';
import { Metrics } from './metrics.js';
import { type HostOptions, hostSchema, type LoadOptions, loadSchema } from './options.js';
import { Problems } from './problems.js';
import { Registry } from './registry.js';
import { absolutePath, pluginPath } from './source.js';
import { Starter } from './starter.js';
import { Watcher } from './watch/watcher.js';

/** Many plugins, each under supervision. While it has an event listener, it keeps the process alive. */
export interface Host extends EventEmitter<HostEvents>, AsyncDisposable {
  /** The client that has `execute`. It outlives restarts and reloads. Throws `NOT_FOUND`. */
  get(name: string): PluginClient;
  /** Throws `UNIMPLEMENTED` too, if the plugin lists its contracts and this is not among them. */
  get<C extends Contract>(name: string, contract: C): Client<C>;
  /** The loaded plugins, by name. */
  list(): PluginStatus[];
  /** What could not be loaded or has stopped working, by path. */
  readonly problems: readonly Problem[];
  /** Loads a file, a folder or a command. A path that is loaded already gives the same plugin again. */
  load(pathOrOptions: string | URL | LoadOptions): Promise<PluginClient>;
  /** Switches to a fresh start of the plugin, and resolves when the old one is gone. If it fails, the old one serves on. */
  reload(name: string): Promise<void>;
  /** Resolves when the plugin's processes are gone. */
  unload(name: string): Promise<void>;
  /** Resolves when every process is gone. */
  close(): Promise<void>;
}

/** Loads the plugins in `dirs`. One that fails does not fail this: it is in `host.problems`, and in the log. */
export async function createHost(options: HostOptions = {}): Promise<Host> {
  const checked = checkOptions(hostSchema, options, 'createHost()');
  return PluginHost.open(checked, checked.metrics && (await Metrics.on(checked.metrics)));
}

class PluginHost extends EventEmitter<HostEvents> implements Host {
  readonly #dirs: string[];
  readonly #announcer: Announcer;
  readonly #problems: Problems;
  readonly #registry: Registry;
  readonly #watcher: Watcher | undefined;
  readonly #stopListening: (() => void) | undefined;
  #closing: Promise<void> | undefined;

  static async open(options: HostOptions, metrics: Metrics | undefined): Promise<Host> {
    const host = new PluginHost(options, metrics);
    const { paths, problems } = await discover(host.#dirs);
    for (const { path, error } of problems) host.#problems.raise(path, error);
    if (!options.signal?.aborted) {
      await host.#watching(paths, () => host.#registry.loadAll(paths.map((path) => ({ path, options: {} }))));
    }
    if (!options.signal?.aborted) await host.#watcher?.start();
    if (!options.signal?.aborted) return host;
    await host.close();
    throw new PluginError('CANCELLED', 'The start of the host was cancelled.', { cause: options.signal.reason });
  }

  private constructor(options: HostOptions, metrics: Metrics | undefined) {
    super();
    const {
      dirs = [],
      watch,
      startConcurrency,
      metrics: _registry,
      signal,
      logger = defaultLogger(),
      ...shared
    } = options;
    this.#dirs = [...new Set(dirs.map(absolutePath))];
    this.#announcer = new Announcer(this as EventEmitter, logger);
    const announce: Announce = (name, ...payload) => {
      if ('name' in payload[0]) metrics?.observeEvent(name, payload[0].name);
      this.#announcer.announce(name, ...payload);
    };
    this.#problems = new Problems(logger, announce);
    const services = { announce, problems: this.#problems, middleware: metrics ? [metrics.middleware] : [] };
    this.#registry = new Registry({ ...shared, logger }, new Starter(startConcurrency, metrics), services);
    this.#watcher = watch ? new Watcher(this.#dirs, this.#registry, this.#problems, logger) : undefined;
    this.#stopListening = signal && onAbort(signal, () => void this.close());
  }

  get(name: string): PluginClient;
  get<C extends Contract>(name: string, contract: C): Client<C>;
  get(name: string, ...contract: [Contract?]): unknown {
    const entry = this.#registry.find(name);
    return contract.length === 0 ? entry.client : entry.clientFor(contract[0] as Contract);
  }

  list(): PluginStatus[] {
    return this.#registry.entries.map((entry) => entry.status());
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
    const fresh = path === undefined || this.#registry.at(path) ? [] : [path];
    const [result] = await this.#watching(fresh, () => this.#registry.loadAll([{ path, options }]));
    if (result?.status === 'fulfilled') return result.value.client;
    throw result?.reason;
  }

  async reload(name: string): Promise<void> {
    const entry = this.#registry.find(name);
    const { path } = entry.source;
    const { retired } = await this.#watching(path === undefined ? [] : [path], () => this.#registry.reload(entry));
    await retired;
  }

  async unload(name: string): Promise<void> {
    await this.#registry.unload(this.#registry.find(name));
  }

  close(): Promise<void> {
    this.#closing ??= (async () => {
      this.#stopListening?.();
      await Promise.all([this.#watcher?.close(), this.#registry.close()]);
      this.#announcer.close();
    })();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #watching<T>(paths: readonly string[], start: () => Promise<T>): Promise<T> {
    return this.#watcher ? this.#watcher.around(paths, start) : start();
  }
}
