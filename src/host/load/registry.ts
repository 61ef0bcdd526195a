import { realpath } from 'node:fs/promises';
import { deferred, didYouMean, type Invoke, noop, PluginError, quote } from '#core';
import { PendingWork } from '../../supervisor/pending.js';
import type { AliasedProblem, Problems } from '../report/problems.js';
import { findEntryByPath } from '../spec/find-entry.js';
import type { HostConfig } from '../spec/host-config.js';
import { aliasOf, NotEnabledError, type PluginSource, placeOf } from '../spec/source.js';
import { Needs, unmet } from './dependencies.js';
import { LoadedPlugin, type PluginContext } from './loaded-plugin.js';
import { Loader, type Named } from './loader.js';
import { PathQueue } from './path-queue.js';
import { withGuardsOf } from './shared-path.js';
import type { Starter } from './starter.js';

/** A plugin that belongs to a path. It has an entry if it is loaded. */
export interface Member {
  readonly source: PluginSource;
  readonly plugin?: LoadedPlugin;
}

/** The loaded plugins by name, and the loading, reloading and unloading of them. */
export class Registry {
  /** The paths that the application has listed. */
  readonly listedPaths: string[];
  readonly #entries = new Map<string, LoadedPlugin>();
  /** The real path from which each entry was loaded, which is what makes two paths the same plugin. */
  readonly #realPaths = new WeakMap<LoadedPlugin, string>();
  readonly #queue = new PathQueue();
  readonly #unloading = new WeakMap<LoadedPlugin, Promise<void>>();
  /** The plugins that have come up since `takeSatisfied`. */
  readonly #arrived = new Set<string>();
  readonly #pending = new PendingWork();
  readonly #lifetime = new AbortController();
  readonly #needs = new Needs(this.#entries);
  readonly #loader: Loader;
  readonly #services: PluginContext;

  constructor(
    private readonly config: HostConfig,
    starter: Starter,
    services: Omit<PluginContext, 'route'>,
  ) {
    this.listedPaths = [...config.configEntries.values()].flatMap(({ path }) => path ?? []);
    this.#services = { ...services, route: this.#route };
    this.#loader = new Loader(config, starter, this.#needs, (name) => this.find(name));
  }

  get entries(): LoadedPlugin[] {
    return [...this.#entries.keys()].sort().map((name) => this.#entries.get(name) as LoadedPlugin);
  }

  find(name: string): LoadedPlugin {
    const plugin = this.#entries.get(name);
    if (plugin) return plugin;
    this.assertOpen();
    const configEntry = this.config.configEntries.get(name);
    if (configEntry?.enabled === false) throw new NotEnabledError(configEntry);
    const known = this.entries.map((each) => each.name);
    const inNamespace = known.find((each) => each.endsWith(`.${name}`));
    const failed = this.#services.problems.list().length;
    const message =
      `There is no plugin ${quote(String(name))}.${didYouMean(inNamespace ?? String(name), known)} ` +
      (known.length > 0 ? `The loaded plugins: ${known.map(quote).join(', ')}.` : 'No plugin is loaded.') +
      (failed > 0 ? ' See host.problems for what could not be loaded.' : '');
    throw new PluginError('NOT_FOUND', message, { plugin: String(name) });
  }

  at(path: string): LoadedPlugin | undefined {
    return this.pluginsAt(path)[0];
  }

  pluginsAt(path: string): LoadedPlugin[] {
    return [...this.#entries.values()].filter(({ source }) => source.path === path);
  }

  /** The plugins that are loaded from `path`, and those that would be if the host were to start now. */
  membersAt(path: string): Member[] {
    const loaded = this.pluginsAt(path).map((plugin) => ({ source: plugin.source, plugin }));
    const listed = [...this.config.configEntries.values()].filter((configEntry) => configEntry.path === path);
    if (loaded.length === 0 && listed.length === 0) return [{ source: { path } }];
    const absent = listed.filter(({ name, enabled }) => enabled && !loaded.some(({ plugin }) => plugin.name === name));
    return [...loaded, ...absent.map((configEntry) => ({ source: { path, configEntry } }))];
  }

  /** They start in parallel, and take their names in the order given, whichever is ready first. */
  loadAll(sources: readonly PluginSource[]): Promise<PromiseSettledResult<LoadedPlugin>[]> {
    const allNamed = deferred<unknown>();
    void this.#needs.naming.add(allNamed.promise);
    const loadInOrder = async (): Promise<PromiseSettledResult<LoadedPlugin>[]> => {
      const realPaths = await Promise.all(sources.map(({ path }) => path && realpath(path).catch(() => path)));
      let turn: Promise<unknown> = Promise.resolve();
      const loads = sources.map((source, index) => {
        const [myTurn, named, realPath] = [turn, deferred(), realPaths[index]];
        // One that waits for another load of its path holds up nobody, since that load may be waiting for them.
        if (realPath && this.#queue.wouldWait(realPath, source.configEntry)) named.resolve();
        const loading = this.#after(realPath, source, () => this.#load(source, realPath, myTurn, named.resolve));
        turn = myTurn.then(() => Promise.race([named.promise, loading.catch(noop)]));
        return loading;
      });
      allNamed.resolve(turn);
      return Promise.allSettled(loads);
    };
    return this.#pending.add(loadInOrder());
  }

  /** Resolves at the switch, with a promise of the old version's end. */
  async reload(plugin: LoadedPlugin): Promise<{ retired: Promise<void> }> {
    let { spec } = plugin;
    const prepare = async () => {
      const next = await this.#loader.reread(plugin);
      spec = next.spec;
      return next.launcher;
    };
    try {
      const switched = await plugin.supervisor.reload(prepare, (info) => {
        plugin.checkSuccessor(info);
        this.#needs.checkSuccessor(plugin, spec.about.version ?? info.version);
      });
      plugin.switchTo(spec);
      this.#arrived.add(plugin.name);
      this.#problemsOf(plugin.source).clear(plugin.path);
      this.#services.announce('reloaded', plugin.status());
      return switched;
    } catch (error) {
      if (plugin.supervisor.state === 'closed' || plugin.source.builtin) throw error;
      if (plugin.supervisor.state === 'running') {
        this.config.shared.logger.warn(
          { plugin: plugin.name },
          'The reload has failed, and the old version serves on.',
        );
      }
      throw this.#problemsOf(plugin.source).report(plugin.path, error);
    }
  }

  /** Those that need it go first. `below` are the plugins that wait for this, which a cycle would lead back to. */
  unload(plugin: LoadedPlugin, below: readonly LoadedPlugin[] = []): Promise<void> {
    if (!this.#unloading.has(plugin) && this.#entries.get(plugin.name) === plugin) {
      this.#needs.leaving.add(plugin);
      const dependents = this.#needs.dependentsOf(plugin).filter((each) => each !== plugin && !below.includes(each));
      const first = dependents.map((dependent) => this.#unloadDependent(dependent, [...below, plugin]));
      this.#unloading.set(plugin, this.#pending.add(this.#unloadAfter(first, plugin)));
    }
    return this.#unloading.get(plugin) ?? Promise.resolve();
  }

  /** The plugins that lacked a plugin which has come since the last time that this was asked. */
  takeSatisfied(): AliasedProblem[] {
    const lacked = ({ details }: PluginError): string => (details as { needs?: string } | undefined)?.needs ?? '';
    const satisfied = this.#services.problems.all().filter(({ error }) => this.#arrived.has(lacked(error)));
    this.#arrived.clear();
    return satisfied;
  }

  /** Resolves when every process is gone, those of loads under way too. */
  async close(): Promise<void> {
    this.#lifetime.abort();
    await Promise.all(this.entries.map((plugin) => this.unload(plugin)));
    await this.#pending.finished();
  }

  assertOpen(): void {
    if (this.#lifetime.signal.aborted) throw new PluginError('CLOSED', 'The host has been closed.');
  }

  /** By name, so that a client also outlives an unload that a load follows. */
  readonly #route: Invoke = (call) =>
    this.#entries.get(call.plugin)?.invoke(call) ?? Promise.reject(this.#gone(call.plugin));

  async #load(
    given: PluginSource,
    realPath: string | undefined,
    turn: Promise<unknown>,
    onNamed: () => void,
  ): Promise<LoadedPlugin> {
    this.assertOpen();
    const siblings = [...this.#entries.values()].filter(
      (plugin) => realPath && (this.#realPaths.get(plugin) === realPath || plugin.source.path === given.path),
    );
    const loaded = this.#loadedAs(given, siblings);
    const unloading = loaded && this.#unloading.get(loaded);
    if (unloading) await unloading;
    else if (loaded) return loaded.checkGuards(given.options);
    const staying = siblings.filter((sibling) => !this.#unloading.has(sibling));
    const source = withGuardsOf(staying, await this.#withListing(given));
    const problems = this.#problemsOf(source);
    let named: Named | undefined;
    let plugin: LoadedPlugin | undefined;
    try {
      named = await this.#loader.name(source, this.#lifetime.signal, (name) => this.#assertFree(name, source));
      const { name, spec, launcher, pool } = named;
      await turn;
      this.assertOpen();
      this.#assertFree(name, source);
      plugin = new LoadedPlugin(name, source, spec, launcher, { ...this.#services, problems });
      this.#entries.set(name, plugin);
      if (realPath) this.#realPaths.set(plugin, realPath);
      plugin.follow(pool?.info);
      onNamed();
      if (pool) await plugin.supervisor.adopt(pool);
      else if (!launcher.policy.lazy) await plugin.supervisor.start();
      this.#arrived.add(name);
      this.#clearProblems(plugin);
      this.#services.announce('loaded', plugin.status());
      return plugin;
    } catch (error) {
      if (plugin && this.#entries.get(plugin.name) === plugin) void this.#remove(plugin);
      await named?.pool?.close();
      this.assertOpen();
      // The one who gave a command to `load()` hears of its failure, and nothing would ever clear the problem.
      const isProblem = !(error instanceof NotEnabledError) && (source.path !== undefined || !source.options);
      throw isProblem ? problems.report(placeOf(source), error) : error;
    }
  }

  /** The entry that a load of `source` would only repeat. Without a name, any plugin of that file is the one. */
  #loadedAs(source: PluginSource, siblings: readonly LoadedPlugin[]): LoadedPlugin | undefined {
    const alias = aliasOf(source);
    if (alias !== undefined) return siblings.find(({ name }) => name === alias);
    const staying = siblings.filter((plugin) => !this.#unloading.has(plugin));
    return staying.find((plugin) => plugin.source.path === source.path) ?? staying[0] ?? siblings[0];
  }

  /** A listing of another spelling is looked up at each reload, since a link can come to lead elsewhere. */
  async #withListing(source: PluginSource): Promise<PluginSource> {
    if (source.path === undefined || source.configEntry) return source;
    const configEntry = await findEntryByPath(source.path, this.config, source.options?.name);
    return configEntry?.path === source.path ? { ...source, configEntry } : source;
  }

  #problemsOf(source: PluginSource): Problems {
    return this.#services.problems.of(aliasOf(source));
  }

  /** A failed load with no name may have been of this plugin, and so may any failed load if this one has no name. */
  #clearProblems({ path, source, spec }: LoadedPlugin): void {
    const { problems } = this.#services;
    const own = aliasOf(source);
    const isLoaded = (alias?: string): boolean => this.pluginsAt(path).some((each) => aliasOf(each.source) === alias);
    for (const { alias } of problems.at(path)) {
      const mayBeOwn = (alias === undefined || own === undefined) && !isLoaded(alias);
      if (alias === own || mayBeOwn) problems.of(alias).clear(path);
    }
    if (spec.configEntry) problems.clear(spec.configEntry.place);
  }

  async #unloadDependent(dependent: LoadedPlugin, below: readonly LoadedPlugin[]): Promise<void> {
    const wasGoing = this.#needs.leaving.has(dependent);
    await this.unload(dependent, below);
    if (wasGoing || this.#lifetime.signal.aborted) return;
    const error = unmet(dependent.name, below.at(-1) as LoadedPlugin, 'has been unloaded.');
    this.#problemsOf(dependent.source).report(dependent.path, error);
  }

  async #unloadAfter(first: Promise<void>[], plugin: LoadedPlugin): Promise<void> {
    if (first.length > 0) await Promise.all(first);
    // Without either wait it is gone from the list when `unload` returns, and a load that follows waits for its end.
    if (plugin.hasEvents) await plugin.unsubscribe();
    // Its load may have failed meanwhile.
    if (this.#entries.get(plugin.name) !== plugin) return;
    const { name, version, path } = plugin.status();
    await this.#remove(plugin);
    this.#services.announce('unloaded', { name, version, path });
  }

  #remove(plugin: LoadedPlugin): Promise<void> {
    this.#entries.delete(plugin.name);
    this.#problemsOf(plugin.source).clear(plugin.path);
    this.#needs.leaving.add(plugin);
    const closing = plugin.supervisor.close(this.#gone(plugin.name)).finally(() => this.#needs.leaving.delete(plugin));
    void plugin.unsubscribe();
    void this.#after(this.#realPaths.get(plugin), plugin.source, () => closing);
    return closing;
  }

  #after<T>(realPath: string | undefined, { configEntry }: PluginSource, work: () => Promise<T>): Promise<T> {
    return this.#pending.add(realPath === undefined ? work() : this.#queue.add(realPath, configEntry, work));
  }

  #assertFree(name: string, source: PluginSource): void {
    const holder = this.#entries.get(name);
    if (!holder) return;
    const remedy = holder.source.builtin
      ? `To replace the built-in, set plugins.${name}.override`
      : 'Rename or remove one';
    const message = `${quote(placeOf(source))} is named ${quote(name)}, which ${quote(holder.path)} is already. ${remedy}.`;
    throw new PluginError('DUPLICATE_NAME', message, { plugin: name });
  }

  #gone(plugin: string): PluginError {
    const why = this.#lifetime.signal.aborted ? 'closed with its host' : 'unloaded';
    return new PluginError('CLOSED', `Plugin ${quote(plugin)} has been ${why}.`, { plugin });
  }
}
