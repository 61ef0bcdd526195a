import { type Contract, didYouMean, type Invoke, PluginError, quote } from '#core';
import type { Problems } from '../report/problems.js';
import { NotEnabledError } from '../spec/find-entry.js';
import type { HostConfig } from '../spec/host-config.js';
import { type PluginSource, placeOf } from '../spec/source.js';
import type { LoadedPlugin } from './loaded-plugin.js';

/** A plugin that belongs to a path, whether it is loaded or not. */
export interface PathMember {
  readonly source: PluginSource;
  readonly plugin?: LoadedPlugin;
}

/** The plugin was unloaded, or its host was closed. A load that this cuts short is not reported as a problem. */
export class UnloadedError extends PluginError {}

/** The loaded plugins, by name. */
export class Registry {
  /** The paths that the host's configuration has under `plugins`, and those that `packages` has found. */
  readonly configuredPaths: string[];
  readonly #plugins = new Map<string, LoadedPlugin>();
  /** For each plugin's name, the contracts by their names. Like a client, they outlive an unload. */
  readonly #contractsUsed = new Map<string, Map<string, Contract>>();
  readonly #lifetime = new AbortController();
  #byPriority: readonly LoadedPlugin[] | undefined;

  constructor(
    private readonly config: HostConfig,
    private readonly problems: Problems,
  ) {
    this.configuredPaths = [...config.configEntries.values()].flatMap(({ path }) => path ?? []);
  }

  /** In the order of their loads. */
  get byName(): ReadonlyMap<string, LoadedPlugin> {
    return this.#plugins;
  }

  /** Sorted by name. */
  get plugins(): LoadedPlugin[] {
    return [...this.#plugins.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** Aborts when the host closes. */
  get signal(): AbortSignal {
    return this.#lifetime.signal;
  }

  /** The plugins that provide the contract, by priority and then by name. A composition asks at each call. */
  providersOf(contract: Contract): LoadedPlugin[] {
    this.#byPriority ??= this.plugins.sort((a, b) => b.priority - a.priority);
    return this.#byPriority.filter((plugin) => plugin.declares(contract));
  }

  /** Throws `NOT_FOUND`, `DISABLED` or `CLOSED`. */
  find(name: string): LoadedPlugin {
    const plugin = this.#plugins.get(name);
    if (plugin) return plugin;
    this.assertOpen();
    throw this.#notEnabled(name) ?? this.#notFound(String(name));
  }

  /** Why no plugin has this name, if the configuration or a failed load tells. */
  whyAbsent(name: string): PluginError | undefined {
    return this.#notEnabled(name) ?? this.problems.list().find(({ error }) => error.plugin === name)?.error;
  }

  /** False once it has been removed, even if another plugin has its name now. */
  has(plugin: LoadedPlugin): boolean {
    return this.#plugins.get(plugin.name) === plugin;
  }

  pluginsAt(path: string): LoadedPlugin[] {
    return [...this.#plugins.values()].filter(({ source }) => source.path === path);
  }

  /** The plugins that are loaded from `path`, and those that would be if the host were to start now. */
  membersAt(path: string): PathMember[] {
    const loaded = this.pluginsAt(path);
    const entries = [...this.config.configEntries.values()].filter((entry) => entry.path === path);
    if (loaded.length === 0 && entries.length === 0) return [{ source: { path } }];
    const notLoaded = entries.filter(({ name, enabled }) => enabled && !loaded.some((plugin) => plugin.name === name));
    return [
      ...loaded.map((plugin) => ({ source: plugin.source, plugin })),
      ...notLoaded.map((configEntry) => ({ source: { path, configEntry } })),
    ];
  }

  add(plugin: LoadedPlugin): void {
    this.#plugins.set(plugin.name, plugin);
    this.reorder();
  }

  delete({ name }: LoadedPlugin): void {
    this.#plugins.delete(name);
    this.reorder();
  }

  /** For whatever may have changed the order by priority, such as a reload. */
  reorder(): void {
    this.#byPriority = undefined;
  }

  /** Notes that the application calls `plugin` with this contract. It then also checks the calls from other plugins. */
  noteContract(plugin: string, contract: Contract): void {
    const contracts = this.#contractsUsed.get(plugin) ?? new Map<string, Contract>();
    this.#contractsUsed.set(plugin, contracts.set(contract.name, contract));
  }

  /** The application's definition of a contract of `plugin`: from the option `contracts`, or else from its calls. */
  contractOf(plugin: string, contractName: string): Contract | undefined {
    const listed = this.config.contracts.find(({ name }) => name === contractName);
    return listed ?? this.#contractsUsed.get(plugin)?.get(contractName);
  }

  /** Every client calls this. It goes by name, so that a client also outlives an unload that a load follows. */
  readonly invoke: Invoke = (call) =>
    this.#plugins.get(call.plugin)?.invoke(call) ?? Promise.reject(this.goneError(call.plugin));

  goneError(plugin: string): PluginError {
    const why = this.signal.aborted ? 'closed with its host' : 'unloaded';
    return new UnloadedError('CLOSED', `Plugin ${quote(plugin)} has been ${why}.`, { plugin });
  }

  assertNameIsFree(name: string, source: PluginSource): void {
    const holder = this.#plugins.get(name);
    if (!holder) return;
    const remedy = holder.source.builtin
      ? `To replace the built-in, set plugins.${name}.override`
      : 'Rename or remove one of the two';
    const message = `${quote(placeOf(source))} is named ${quote(name)}, but ${quote(holder.path)} has that name already. ${remedy}.`;
    throw new PluginError('DUPLICATE_NAME', message, { plugin: name });
  }

  assertOpen(): void {
    if (this.signal.aborted) throw new PluginError('CLOSED', 'The host has been closed.');
  }

  close(): void {
    this.#lifetime.abort();
  }

  #notEnabled(name: string): PluginError | undefined {
    const configEntry = this.config.configEntries.get(name);
    return configEntry?.enabled === false ? new NotEnabledError(configEntry) : undefined;
  }

  #notFound(name: string): PluginError {
    const known = this.plugins.map((plugin) => plugin.name);
    const inNamespace = known.find((other) => other.endsWith(`.${name}`));
    const message =
      `There is no plugin ${quote(name)}.${didYouMean(inNamespace ?? name, known)} ` +
      (known.length > 0 ? `The loaded plugins: ${known.map(quote).join(', ')}.` : 'No plugin is loaded.') +
      (this.problems.list().length > 0 ? ' See host.problems for what could not be loaded.' : '');
    return new PluginError('NOT_FOUND', message, { plugin: name });
  }
}
