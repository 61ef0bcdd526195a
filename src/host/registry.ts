import { realpath } from 'node:fs/promises';
import { deferred, didYouMean, type Invoke, noop, PluginError, quote } from '#core';
import { Pending } from '../supervisor/pending.js';
import { Pool } from '../supervisor/pool.js';
import { Entry, type EntryServices } from './entry.js';
import type { SharedOptions } from './options.js';
import { readSource, type Source } from './source.js';
import type { Starter } from './starter.js';

/** The loaded plugins by name, and the loading, reloading and unloading of them. */
export class Registry {
  readonly #entries = new Map<string, Entry>();
  /** The real path from which each entry was loaded, which is what makes two paths the same plugin. */
  readonly #realPaths = new WeakMap<Entry, string>();
  /** The latest load or unload of each real path, for the next to wait for. */
  readonly #latest = new Map<string, Promise<unknown>>();
  readonly #pending = new Pending();
  readonly #lifetime = new AbortController();
  readonly #services: EntryServices;

  constructor(
    private readonly shared: SharedOptions,
    private readonly starter: Starter,
    services: Omit<EntryServices, 'route'>,
  ) {
    this.#services = { ...services, route: this.#route };
  }

  get entries(): Entry[] {
    return [...this.#entries.keys()].sort().map((name) => this.#entries.get(name) as Entry);
  }

  find(name: string): Entry {
    const entry = this.#entries.get(name);
    if (entry) return entry;
    this.#assertOpen();
    const known = this.entries.map((each) => each.name);
    const failed = this.#services.problems.list().length;
    const message =
      `There is no plugin ${quote(String(name))}.${didYouMean(String(name), known)} ` +
      (known.length > 0 ? `The loaded plugins: ${known.map(quote).join(', ')}.` : 'No plugin is loaded.') +
      (failed > 0 ? ' See host.problems for what could not be loaded.' : '');
    throw new PluginError('NOT_FOUND', message, { plugin: String(name) });
  }

  at(path: string): Entry | undefined {
    return this.entries.find(({ source }) => source.path === path);
  }

  /** They start in parallel, and take their names in the order given, whichever is ready first. */
  loadAll(sources: readonly Source[]): Promise<PromiseSettledResult<Entry>[]> {
    const loadInOrder = async (): Promise<PromiseSettledResult<Entry>[]> => {
      const realPaths = await Promise.all(sources.map(({ path }) => path && realpath(path).catch(() => path)));
      let turn: Promise<unknown> = Promise.resolve();
      const loads = sources.map((source, index) => {
        const [myTurn, named] = [turn, deferred()];
        const loading = this.#after(realPaths[index], () =>
          this.#load(source, realPaths[index], myTurn, named.resolve),
        );
        turn = myTurn.then(() => Promise.race([named.promise, loading.catch(noop)]));
        return loading;
      });
      return Promise.allSettled(loads);
    };
    return this.#pending.add(loadInOrder());
  }

  /** Resolves at the switch, with a promise of the old version's end. */
  async reload(entry: Entry): Promise<{ retired: Promise<void> }> {
    let { plan } = entry;
    const prepare = async () => {
      plan = await readSource(entry.source, this.shared);
      entry.checkName(plan.options.name);
      return this.starter.recipeFor(plan);
    };
    try {
      const switched = await entry.supervisor.reload(prepare, (info) => entry.checkSuccessor(info));
      entry.plan = plan;
      this.#services.problems.clear(entry.path);
      this.#services.announce('reloaded', entry.status());
      return switched;
    } catch (error) {
      throw entry.supervisor.state === 'closed' ? error : this.#services.problems.raise(entry.path, error);
    }
  }

  async unload(entry: Entry): Promise<void> {
    if (this.#entries.get(entry.name) !== entry) return;
    const { name, version, path } = entry.status();
    await this.#remove(entry);
    this.#services.announce('unloaded', { name, version, path });
  }

  /** Resolves when every process is gone, those of loads under way too. */
  async close(): Promise<void> {
    this.#lifetime.abort();
    await Promise.all(this.entries.map((entry) => this.unload(entry)));
    await this.#pending.finished();
  }

  /** By name, so that a client also outlives an unload that a load follows. */
  readonly #route: Invoke = (call) =>
    this.#entries.get(call.plugin)?.invoke(call) ?? Promise.reject(this.#gone(call.plugin));

  async #load(
    source: Source,
    realPath: string | undefined,
    turn: Promise<unknown>,
    onNamed: () => void,
  ): Promise<Entry> {
    this.#assertOpen();
    const loaded =
      realPath &&
      this.entries.find((entry) => this.#realPaths.get(entry) === realPath || entry.source.path === source.path);
    if (loaded) return loaded;
    let pool: Pool | undefined;
    let entry: Entry | undefined;
    try {
      const plan = await readSource(source, this.shared);
      const recipe = this.starter.recipeFor(plan);
      const given = plan.options.name;
      if (given !== undefined) this.#assertFree(given, source);
      // Even a lazy plugin has to start once if only it knows its name.
      if (!recipe.policy.lazy || given === undefined) pool = await Pool.start(recipe, this.#lifetime.signal);
      const name = given ?? (pool as Pool).info.name;
      await turn;
      this.#assertOpen();
      this.#assertFree(name, source);
      entry = new Entry(name, source, plan, recipe, this.#services);
      this.#entries.set(name, entry);
      if (realPath) this.#realPaths.set(entry, realPath);
      onNamed();
      if (pool) await entry.supervisor.adopt(pool);
      this.#services.problems.clear(entry.path);
      this.#services.announce('loaded', entry.status());
      return entry;
    } catch (error) {
      if (entry && this.#entries.get(entry.name) === entry) void this.#remove(entry);
      await pool?.close();
      this.#assertOpen();
      throw source.path === undefined ? error : this.#services.problems.raise(source.path, error);
    }
  }

  #remove(entry: Entry): Promise<void> {
    this.#entries.delete(entry.name);
    this.#services.problems.clear(entry.path);
    const closing = entry.supervisor.close(this.#gone(entry.name));
    void this.#after(this.#realPaths.get(entry), () => closing);
    return closing;
  }

  #after<T>(realPath: string | undefined, work: () => Promise<T>): Promise<T> {
    if (realPath === undefined) return this.#pending.add(work());
    const result = (this.#latest.get(realPath) ?? Promise.resolve()).then(work);
    const settled: Promise<unknown> = result
      .catch(noop)
      .then(() => this.#latest.get(realPath) === settled && this.#latest.delete(realPath));
    this.#latest.set(realPath, settled);
    return this.#pending.add(result);
  }

  #assertFree(name: string, { path, options }: Source): void {
    const holder = this.#entries.get(name);
    if (!holder) return;
    const message = `${quote(path ?? options.command ?? '')} is named ${quote(name)}, which ${quote(holder.path)} is already. Rename or remove one.`;
    throw new PluginError('DUPLICATE_NAME', message, { plugin: name });
  }

  #assertOpen(): void {
    if (this.#lifetime.signal.aborted) throw new PluginError('CLOSED', 'The host has been closed.');
  }

  #gone(plugin: string): PluginError {
    const why = this.#lifetime.signal.aborted ? 'closed with its host' : 'unloaded';
    return new PluginError('CLOSED', `Plugin ${quote(plugin)} has been ${why}.`, { plugin });
  }
}
