import { messageOf, needsOf, PluginError, quote } from '#core';
import type { Instance } from '../../instance/instance.js';
import { verifyPlugin } from '../../instance/start/guarded-spawn.js';
import { closeAll, type Launcher, startAll } from '../../supervisor/launcher.js';
import { policyOf } from '../../supervisor/options.js';
import type { AliasedProblem } from '../report/problems.js';
import { findEntryByPath, NotEnabledError } from '../spec/find-entry.js';
import type { HostConfig } from '../spec/host-config.js';
import { missingGrantsOf, type PluginSpec, resolveSpec } from '../spec/plugin-spec.js';
import { aliasOf, type PluginSource, placeOf } from '../spec/source.js';
import { Dependencies, missingDependencyOf } from './dependencies.js';
import { LoadQueue, type NamingOrder } from './load-queue.js';
import { type HostParts, LoadedPlugin } from './loaded-plugin.js';
import { assertCanReplace, assertSameName } from './new-version.js';
import { type Registry, UnloadedError } from './registry.js';
import { assertSameGuards, findLoaded, pluginsOfFile, withGuardsOf } from './shared-path.js';
import { Starter } from './start.js';
import { Unloader } from './unloader.js';

/** The options that do not bear on how a process is started. */
const LATE_OPTIONS = ['settings', 'priority', 'maxQueuedEvents', 'prepare'];

/** Takes a source to a running plugin in the registry, reloads it, and unloads it. */
export class Loader {
  readonly #queue = new LoadQueue();
  readonly #dependencies: Dependencies<LoadedPlugin>;
  readonly #unloader: Unloader;
  readonly #parts: HostParts;
  /** The plugins that have come up since `takeRetryable`. */
  readonly #arrived = new Set<string>();

  constructor(
    private readonly config: HostConfig,
    private readonly registry: Registry,
    parts: Omit<HostParts, 'starter' | 'invokeByName'>,
  ) {
    this.#dependencies = new Dependencies(registry.byName, this.#queue.naming, (name) => registry.whyAbsent(name));
    this.#unloader = new Unloader(registry, this.#queue, this.#dependencies, parts.emit);
    const starter = new Starter(config, this.#dependencies, parts.metrics);
    this.#parts = { ...parts, starter, invokeByName: registry.invoke };
  }

  loadAll(sources: readonly PluginSource[]): Promise<PromiseSettledResult<LoadedPlugin>[]> {
    return this.#queue.loadAll(sources, (source, realPath, order) => this.#load(source, realPath, order));
  }

  /** Resolves at the switch, with a promise of the old version's end. */
  async reload(plugin: LoadedPlugin): Promise<{ retired: Promise<void> }> {
    let { spec } = plugin;
    const newLauncher = async (): Promise<Launcher> => {
      spec = await this.#resolveAgain(plugin);
      return plugin.launcherFor(spec);
    };
    try {
      const switched = await plugin.supervisor.reload(newLauncher, (info) => {
        assertCanReplace(plugin, info);
        this.#dependencies.assertAllowsVersion(plugin, spec.about.version ?? info.version);
      });
      plugin.switchTo(spec);
      this.registry.reorder();
      this.#arrived.add(plugin.name);
      plugin.clearProblem();
      this.#parts.emit('reloaded', plugin.status());
      return switched;
    } catch (error) {
      const { state } = plugin.supervisor;
      if (state === 'closed' || plugin.source.builtin) throw error;
      if (state === 'running') {
        const message = 'The reload has failed, and the old version keeps serving.';
        this.config.shared.logger.warn({ plugin: plugin.name }, message);
      }
      throw plugin.reportProblem(error);
    }
  }

  unload(plugin: LoadedPlugin): Promise<void> {
    return this.#unloader.unload(plugin);
  }

  /** The loads that are worth another try: a dependency that they lacked has come up since this was last called. */
  takeRetryable(): AliasedProblem[] {
    const retryable = this.#parts.problems.all().filter(({ error }) => this.#arrived.has(missingDependencyOf(error)));
    this.#arrived.clear();
    return retryable;
  }

  /** Resolves when every process is gone, those of loads under way too. */
  async close(): Promise<void> {
    this.registry.close();
    await Promise.all(this.registry.plugins.map((plugin) => this.unload(plugin)));
    await this.#queue.all.finished();
  }

  /** Gives the plugin that is loaded from this source already, or else a new one. A failure goes to `problems` too. */
  async #load(given: PluginSource, realPath: string | undefined, order: NamingOrder): Promise<LoadedPlugin> {
    this.registry.assertOpen();
    const siblings = pluginsOfFile(this.registry, given, realPath);
    const loaded = findLoaded(given, siblings);
    if (loaded && !loaded.unloading) {
      assertSameGuards(loaded, given.options);
      return loaded;
    }
    if (loaded) await loaded.unloading;
    const staying = siblings.filter(({ unloading }) => !unloading);
    const source = withGuardsOf(staying, await this.#withConfigEntry(given));
    try {
      return await this.#loadNew(source, realPath, order);
    } catch (error) {
      this.registry.assertOpen();
      // Whoever gave a command or a URL to `load()` hears of its failure, and nothing would ever clear the problem.
      const isCommandOrUrlFromLoad = source.path === undefined && source.options !== undefined;
      const isOnPurpose = error instanceof NotEnabledError || error instanceof UnloadedError;
      if (isCommandOrUrlFromLoad || isOnPurpose) throw error;
      throw this.#parts.problems.of(aliasOf(source)).report(placeOf(source), error);
    }
  }

  /** If this fails, no process is left. */
  async #loadNew(source: PluginSource, realPath: string | undefined, order: NamingOrder): Promise<LoadedPlugin> {
    const { name, spec, instances } = await this.#learnName(source);
    let plugin: LoadedPlugin | undefined;
    try {
      await order.ready;
      this.registry.assertOpen();
      this.registry.assertNameIsFree(name, source);
      plugin = new LoadedPlugin(name, spec, realPath, this.#parts);
      this.registry.add(plugin);
      plugin.refresh(instances[0]?.info);
      order.done();
      await plugin.supervisor.start(instances);
    } catch (error) {
      if (plugin && this.registry.has(plugin)) void this.#unloader.remove(plugin, failedToLoad(name, error));
      await closeAll(instances);
      throw error;
    }
    this.#arrived.add(name);
    this.#clearProblems(plugin);
    this.#parts.emit('loaded', plugin.status());
    return plugin;
  }

  /** Resolves the spec, and runs the first half of the start unless the plugin has to wait for a call or for others. */
  async #learnName(source: PluginSource): Promise<{ name: string; spec: PluginSpec; instances: Instance[] }> {
    const { signal } = this.registry;
    const spec = await resolveSpec(source, this.config);
    this.#warnOfMissingGrants(spec);
    const { name: configuredName, lazy, needs } = spec.options;
    if (configuredName !== undefined) {
      this.registry.assertNameIsFree(configuredName, source);
      if (lazy || needsOf(needs).length > 0) {
        // The manifest has just been read, so its checksum has to be right now, and not only at the start.
        if (source.path) await verifyPlugin({ ...spec.options, signal });
        return { name: configuredName, spec, instances: [] };
      }
    }
    const instances = await startAll(policyOf(spec.options), (stop) => this.#parts.starter.start(spec, stop), signal);
    const { name } = (instances[0] as Instance).info;
    if (spec.configEntry || !this.config.configEntries.has(name)) return { name, spec, instances };

    // The configuration has an entry for the name that the plugin has just reported.
    const named = await resolveSpec(source, this.config, name).catch(async (error) => {
      await closeAll(instances);
      throw error;
    });
    const canKeepProcesses = Object.keys(named.configEntry?.options ?? {}).every((key) => LATE_OPTIONS.includes(key));
    if (!canKeepProcesses) await closeAll(instances);
    return { name, spec: named, instances: canKeepProcesses ? instances : [] };
  }

  async #resolveAgain(plugin: LoadedPlugin): Promise<PluginSpec> {
    const { name, source } = plugin;
    if (source.builtin) {
      const message = `Plugin ${quote(name)} is a built-in, so there is no other version to load.`;
      throw new PluginError('UNIMPLEMENTED', message, { plugin: name });
    }
    const spec = await resolveSpec(source, this.config, name);
    assertSameName(plugin, spec.options.name);
    if (spec.options.lazy && source.path) await verifyPlugin(spec.options);
    this.#warnOfMissingGrants(spec);
    return spec;
  }

  /**
   * Ties the source to the configuration entry that has exactly its path. An entry that reaches the file through a link
   * is not tied, because the link can change. `resolveSpec` finds such an entry anew at each reload.
   */
  async #withConfigEntry(source: PluginSource): Promise<PluginSource> {
    if (source.path === undefined || source.configEntry) return source;
    const configEntry = await findEntryByPath(source.path, this.config, source.options?.name);
    return configEntry?.path === source.path ? { ...source, configEntry } : source;
  }

  #warnOfMissingGrants(spec: PluginSpec): void {
    const missing = missingGrantsOf(spec);
    if (missing.length === 0) return;
    const message = `The plugin's manifest asks for capabilities that it has not been granted: ${missing.join('; ')}`;
    this.config.shared.logger.warn({ plugin: spec.options.name ?? spec.fallbackName }, message);
  }

  /**
   * Clears the problems of earlier failed loads, now that the plugin runs. Several plugins can share a path, and their
   * aliases tell their problems apart. If either side has no alias, the problem is cleared unless its plugin is loaded.
   */
  #clearProblems({ path, source, spec }: LoadedPlugin): void {
    const { problems } = this.#parts;
    const ownAlias = aliasOf(source);
    const loadedAliases = this.registry.pluginsAt(path).map((plugin) => aliasOf(plugin.source));
    for (const { alias } of problems.at(path)) {
      const mayBeOwn = (alias === undefined || ownAlias === undefined) && !loadedAliases.includes(alias);
      if (alias === ownAlias || mayBeOwn) problems.of(alias).clear(path);
    }
    if (spec.configEntry) problems.clear(spec.configEntry.place);
  }
}

function failedToLoad(plugin: string, cause: unknown): PluginError {
  return new PluginError('CLOSED', `Plugin ${quote(plugin)} failed to load.\n${messageOf(cause)}`, { plugin, cause });
}
