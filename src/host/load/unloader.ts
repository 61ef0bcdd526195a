import type { Emit } from '../report/events.js';
import { type Dependencies, unmetDependency } from './dependencies.js';
import type { LoadQueue } from './load-queue.js';
import type { LoadedPlugin } from './loaded-plugin.js';
import type { Registry } from './registry.js';

/** Takes plugins out of the registry and stops them, each after the plugins that depend on it. */
export class Unloader {
  constructor(
    private readonly registry: Registry,
    private readonly queue: LoadQueue,
    private readonly dependencies: Dependencies<LoadedPlugin>,
    private readonly emit: Emit,
  ) {}

  /** `waiting` are the plugins whose unloads wait for this one, which a cycle of dependencies would lead back to. */
  unload(plugin: LoadedPlugin, waiting: readonly LoadedPlugin[] = []): Promise<void> {
    if (!plugin.unloading && this.registry.has(plugin)) {
      this.dependencies.leaving.add(plugin);
      const path = [...waiting, plugin];
      const dependents = this.dependencies.dependentsOf(plugin).filter((other) => !path.includes(other));
      const first = dependents.map((dependent) => this.#unloadDependent(dependent, plugin, path));
      plugin.unloading = this.queue.all.add(this.#unloadAfter(first, plugin));
    }
    return plugin.unloading ?? Promise.resolve();
  }

  /**
   * Frees the name at once, and resolves when the processes are gone. A load of the same path waits for that. Whoever
   * waits for the plugin fails with `closed`.
   */
  remove(plugin: LoadedPlugin, closed = this.registry.goneError(plugin.name)): Promise<void> {
    const { leaving } = this.dependencies;
    this.registry.delete(plugin);
    plugin.clearProblem();
    leaving.add(plugin);
    const closing = plugin.supervisor.close(closed).finally(() => leaving.delete(plugin));
    void plugin.unsubscribe();
    void this.queue.forPath(plugin.realPath, plugin.source, () => closing);
    return closing;
  }

  async #unloadDependent(dependent: LoadedPlugin, of: LoadedPlugin, waiting: readonly LoadedPlugin[]): Promise<void> {
    const wasLeaving = this.dependencies.leaving.has(dependent);
    await this.unload(dependent, waiting);
    if (wasLeaving || this.registry.signal.aborted) return;
    dependent.reportProblem(unmetDependency(dependent.name, of, 'has been unloaded.'));
  }

  async #unloadAfter(first: Promise<void>[], plugin: LoadedPlugin): Promise<void> {
    // With nothing to wait for, the plugin is out of the list by the time that `unload` returns.
    if (first.length > 0) await Promise.all(first);
    if (plugin.hasEvents) await plugin.unsubscribe();
    // Its load may have failed meanwhile.
    if (!this.registry.has(plugin)) return;
    const { name, version, path } = plugin.status();
    await this.remove(plugin);
    this.emit('unloaded', { name, version, path });
  }
}
