import { realpath } from 'node:fs/promises';
import { deferred, didYouMean, type Invoke, noop, PluginError, quote } from '#core';
import { Pending } from '../supervisor/pending.js';
import { Entry, type EntryServices } from './entry.js';
import { Loader, type Named } from './loader.js';
import { Needs, unmet } from './needs.js';
import type { Setup } from './setup.js';
import { placeOf, type Source, TurnedOff } from './source.js';
import type { Starter } from './starter.js';

/** The loaded plugins by name, and the loading, reloading and unloading of them. */
export class Registry {
  /** The paths that the application has listed. */
  readonly listedPaths: string[];
  readonly #entries = new Map<string, Entry>();
  /** The real path from which each entry was loaded, which is what makes two paths the same plugin. */
  readonly #realPaths = new WeakMap<Entry, string>();
  /** The latest load or unload of each real path, for the next to wait for. */
  readonly #latest = new Map<string, Promise<unknown>>();
  readonly #unloading = new WeakMap<Entry, Promise<void>>();
  /** The plugins that have come up since `takeSatisfied`. */
  readonly #arrived = new Set<string>();
  readonly #pending = new Pending();
  readonly #lifetime = new AbortController();
  readonly #needs = new Needs(this.#entries);
  readonly #loader: Loader;
  readonly #services: EntryServices;

  constructor(
    private readonly setup: Setup,
    starter: Starter,
    services: Omit<EntryServices, 'route'>,
  ) {
    this.listedPaths = [...setup.listings.values()].flatMap(({ path }) => path ?? []);
    this.#services = { ...services, route: this.#route };
    this.#loader = new Loader(setup, starter, this.#needs, (name) => this.find(name));
  }

  get entries(): Entry[] {
    return [...this.#entries.keys()].sort().map((name) => this.#entries.get(name) as Entry);
  }

  find(name: string): Entry {
    const entry = this.#entries.get(name);
    if (entry) return entry;
    this.assertOpen();
    const listing = this.setup.listings.get(name);
    if (listing?.enabled === false) throw new TurnedOff(listing);
    const known = this.entries.map((each) => each.name);
    const inNamespace = known.find((each) => each.endsWith(`.${name}`));
    const failed = this.#services.problems.list().length;
    const message =
      `There is no plugin ${quote(String(name))}.${didYouMean(inNamespace ?? String(name), known)} ` +
      (known.length > 0 ? `The loaded plugins: ${known.map(quote).join(', ')}.` : 'No plugin is loaded.') +
      (failed > 0 ? ' See host.problems for what could not be loaded.' : '');
    throw new PluginError('NOT_FOUND', message, { plugin: String(name) });
  }

  at(path: string): Entry | undefined {
    return this.entries.find(({ source }) => source.path === path);
  }

  /** They start in parallel, and take their names in the order given, whichever is ready first. */
  loadAll(sources: readonly Source[]): Promise<PromiseSettledResult<Entry>[]> {
    const allNamed = deferred<unknown>();
    void this.#needs.naming.add(allNamed.promise);
    const loadInOrder = async (): Promise<PromiseSettledResult<Entry>[]> => {
      const realPaths = await Promise.all(sources.map(({ path }) => path && realpath(path).catch(() => path)));
      let turn: Promise<unknown> = Promise.resolve();
      const loads = sources.map((source, index) => {
        const [myTurn, named, realPath] = [turn, deferred(), realPaths[index]];
        // One that waits for another load of its path holds up nobody, since that load may be waiting for them.
        if (realPath && this.#latest.has(realPath)) named.resolve();
        const loading = this.#after(realPath, () => this.#load(source, realPath, myTurn, named.resolve));
        turn = myTurn.then(() => Promise.race([named.promise, loading.catch(noop)]));
        return loading;
      });
      allNamed.resolve(turn);
      return Promise.allSettled(loads);
    };
    return this.#pending.add(loadInOrder());
  }

  /** Resolves at the switch, with a promise of the old version's end. */
  async reload(entry: Entry): Promise<{ retired: Promise<void> }> {
    let { plan } = entry;
    const prepare = async () => {
      const next = await this.#loader.reread(entry);
      plan = next.plan;
      return next.recipe;
    };
    try {
      const switched = await entry.supervisor.reload(prepare, (info) => {
        entry.checkSuccessor(info);
        this.#needs.checkSuccessor(entry, plan.about.version ?? info.version);
      });
      entry.plan = plan;
      entry.follow();
      this.#arrived.add(entry.name);
      this.#services.problems.clear(entry.path);
      this.#services.announce('reloaded', entry.status());
      return switched;
    } catch (error) {
      if (entry.supervisor.state === 'closed' || entry.source.builtin) throw error;
      if (entry.supervisor.state === 'running') {
        this.setup.shared.logger.warn({ plugin: entry.name }, 'The reload has failed, and the old version serves on.');
      }
      throw this.#services.problems.raise(entry.path, error);
    }
  }

  /** Those that need it go first. `below` are the plugins that wait for this, which a cycle would lead back to. */
  unload(entry: Entry, below: readonly Entry[] = []): Promise<void> {
    if (!this.#unloading.has(entry) && this.#entries.get(entry.name) === entry) {
      this.#needs.leaving.add(entry);
      const dependents = this.#needs.dependentsOf(entry).filter((each) => each !== entry && !below.includes(each));
      const first = dependents.map((dependent) => this.#unloadDependent(dependent, [...below, entry]));
      this.#unloading.set(entry, this.#pending.add(this.#unloadAfter(first, entry)));
    }
    return this.#unloading.get(entry) ?? Promise.resolve();
  }

  /** The paths that lacked a plugin which has come since the last time that this was asked. */
  takeSatisfied(): string[] {
    const lacked = ({ details }: PluginError): string => (details as { needs?: string } | undefined)?.needs ?? '';
    const satisfied = this.#services.problems.list().filter(({ error }) => this.#arrived.has(lacked(error)));
    this.#arrived.clear();
    return satisfied.map(({ path }) => path);
  }

  /** Resolves when every process is gone, those of loads under way too. */
  async close(): Promise<void> {
    this.#lifetime.abort();
    await Promise.all(this.entries.map((entry) => this.unload(entry)));
    await this.#pending.finished();
  }

  assertOpen(): void {
    if (this.#lifetime.signal.aborted) throw new PluginError('CLOSED', 'The host has been closed.');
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
    this.assertOpen();
    const loaded =
      realPath &&
      this.entries.find((entry) => this.#realPaths.get(entry) === realPath || entry.source.path === source.path);
    const unloading = loaded && this.#unloading.get(loaded);
    if (unloading) await unloading;
    else if (loaded) return loaded.checkGuards(source.options);
    const { problems, announce } = this.#services;
    let named: Named | undefined;
    let entry: Entry | undefined;
    try {
      named = await this.#loader.name(source, this.#lifetime.signal, (name) => this.#assertFree(name, source));
      const { name, plan, recipe, pool } = named;
      await turn;
      this.assertOpen();
      this.#assertFree(name, source);
      entry = new Entry(name, source, plan, recipe, this.#services);
      this.#entries.set(name, entry);
      if (realPath) this.#realPaths.set(entry, realPath);
      entry.follow(pool?.info);
      onNamed();
      if (pool) await entry.supervisor.adopt(pool);
      else if (!recipe.policy.lazy) await entry.supervisor.start();
      this.#arrived.add(name);
      for (const place of [entry.path, plan.listing?.place ?? []].flat()) problems.clear(place);
      announce('loaded', entry.status());
      return entry;
    } catch (error) {
      if (entry && this.#entries.get(entry.name) === entry) void this.#remove(entry);
      await named?.pool?.close();
      this.assertOpen();
      // The one who gave a command to `load()` hears of its failure, and nothing would ever clear the problem.
      const isProblem = !(error instanceof TurnedOff) && (source.path !== undefined || !source.options);
      throw isProblem ? problems.raise(placeOf(source), error) : error;
    }
  }

  async #unloadDependent(dependent: Entry, below: readonly Entry[]): Promise<void> {
    const wasGoing = this.#needs.leaving.has(dependent);
    await this.unload(dependent, below);
    if (wasGoing || this.#lifetime.signal.aborted) return;
    this.#services.problems.raise(dependent.path, unmet(dependent.name, below.at(-1) as Entry, 'has been unloaded.'));
  }

  async #unloadAfter(first: Promise<void>[], entry: Entry): Promise<void> {
    if (first.length > 0) await Promise.all(first);
    // Without either wait it is gone from the list when `unload` returns, and a load that follows waits for its end.
    if (entry.hasEvents) await entry.unsubscribe();
    // Its load may have failed meanwhile.
    if (this.#entries.get(entry.name) !== entry) return;
    const { name, version, path } = entry.status();
    await this.#remove(entry);
    this.#services.announce('unloaded', { name, version, path });
  }

  #remove(entry: Entry): Promise<void> {
    this.#entries.delete(entry.name);
    this.#services.problems.clear(entry.path);
    this.#needs.leaving.add(entry);
    const closing = entry.supervisor.close(this.#gone(entry.name)).finally(() => this.#needs.leaving.delete(entry));
    void entry.unsubscribe();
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

  #assertFree(name: string, source: Source): void {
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
