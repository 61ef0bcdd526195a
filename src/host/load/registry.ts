import { realpath } from 'node:fs/promises';
import { deferred, didYouMean, type Invoke, noop, PluginError, quote } from '#core';
import { Pending } from '../../supervisor/pending.js';
import type { AliasedProblem, Problems } from '../report/problems.js';
import { listingAt } from '../spec/find-entry.js';
import type { Setup } from '../spec/host-config.js';
import { aliasOf, placeOf, type Source, TurnedOff } from '../spec/source.js';
import { Needs, unmet } from './dependencies.js';
import { Entry, type EntryServices } from './loaded-plugin.js';
import { Loader, type Named } from './loader.js';
import { PathQueue } from './path-queue.js';
import { withGuardsOf } from './shared-path.js';
import type { Starter } from './starter.js';

/** A plugin that belongs to a path. It has an entry if it is loaded. */
export interface Member {
  readonly source: Source;
  readonly entry?: Entry;
}

/** The loaded plugins by name, and the loading, reloading and unloading of them. */
export class Registry {
  /** The paths that the application has listed. */
  readonly listedPaths: string[];
  readonly #entries = new Map<string, Entry>();
  /** The real path from which each entry was loaded, which is what makes two paths the same plugin. */
  readonly #realPaths = new WeakMap<Entry, string>();
  readonly #queue = new PathQueue();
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
    return this.entriesAt(path)[0];
  }

  entriesAt(path: string): Entry[] {
    return [...this.#entries.values()].filter(({ source }) => source.path === path);
  }

  /** The plugins that are loaded from `path`, and those that would be if the host were to start now. */
  membersAt(path: string): Member[] {
    const loaded = this.entriesAt(path).map((entry) => ({ source: entry.source, entry }));
    const listed = [...this.setup.listings.values()].filter((listing) => listing.path === path);
    if (loaded.length === 0 && listed.length === 0) return [{ source: { path } }];
    const absent = listed.filter(({ name, enabled }) => enabled && !loaded.some(({ entry }) => entry.name === name));
    return [...loaded, ...absent.map((listing) => ({ source: { path, listing } }))];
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
        if (realPath && this.#queue.wouldWait(realPath, source.listing)) named.resolve();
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
      entry.switchTo(plan);
      this.#arrived.add(entry.name);
      this.#problemsOf(entry.source).clear(entry.path);
      this.#services.announce('reloaded', entry.status());
      return switched;
    } catch (error) {
      if (entry.supervisor.state === 'closed' || entry.source.builtin) throw error;
      if (entry.supervisor.state === 'running') {
        this.setup.shared.logger.warn({ plugin: entry.name }, 'The reload has failed, and the old version serves on.');
      }
      throw this.#problemsOf(entry.source).raise(entry.path, error);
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
    given: Source,
    realPath: string | undefined,
    turn: Promise<unknown>,
    onNamed: () => void,
  ): Promise<Entry> {
    this.assertOpen();
    const siblings = [...this.#entries.values()].filter(
      (entry) => realPath && (this.#realPaths.get(entry) === realPath || entry.source.path === given.path),
    );
    const loaded = this.#loadedAs(given, siblings);
    const unloading = loaded && this.#unloading.get(loaded);
    if (unloading) await unloading;
    else if (loaded) return loaded.checkGuards(given.options);
    const staying = siblings.filter((sibling) => !this.#unloading.has(sibling));
    const source = withGuardsOf(staying, await this.#withListing(given));
    const problems = this.#problemsOf(source);
    let named: Named | undefined;
    let entry: Entry | undefined;
    try {
      named = await this.#loader.name(source, this.#lifetime.signal, (name) => this.#assertFree(name, source));
      const { name, plan, recipe, pool } = named;
      await turn;
      this.assertOpen();
      this.#assertFree(name, source);
      entry = new Entry(name, source, plan, recipe, { ...this.#services, problems });
      this.#entries.set(name, entry);
      if (realPath) this.#realPaths.set(entry, realPath);
      entry.follow(pool?.info);
      onNamed();
      if (pool) await entry.supervisor.adopt(pool);
      else if (!recipe.policy.lazy) await entry.supervisor.start();
      this.#arrived.add(name);
      this.#clearProblems(entry);
      this.#services.announce('loaded', entry.status());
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

  /** The entry that a load of `source` would only repeat. Without a name, any plugin of that file is the one. */
  #loadedAs(source: Source, siblings: readonly Entry[]): Entry | undefined {
    const alias = aliasOf(source);
    if (alias !== undefined) return siblings.find(({ name }) => name === alias);
    const staying = siblings.filter((entry) => !this.#unloading.has(entry));
    return staying.find((entry) => entry.source.path === source.path) ?? staying[0] ?? siblings[0];
  }

  /** A listing of another spelling is looked up at each reload, since a link can come to lead elsewhere. */
  async #withListing(source: Source): Promise<Source> {
    if (source.path === undefined || source.listing) return source;
    const listing = await listingAt(source.path, this.setup, source.options?.name);
    return listing?.path === source.path ? { ...source, listing } : source;
  }

  #problemsOf(source: Source): Problems {
    return this.#services.problems.of(aliasOf(source));
  }

  /** A failed load with no name may have been of this plugin, and so may any failed load if this one has no name. */
  #clearProblems({ path, source, plan }: Entry): void {
    const { problems } = this.#services;
    const own = aliasOf(source);
    const isLoaded = (alias?: string): boolean => this.entriesAt(path).some((each) => aliasOf(each.source) === alias);
    for (const { alias } of problems.at(path)) {
      const mayBeOwn = (alias === undefined || own === undefined) && !isLoaded(alias);
      if (alias === own || mayBeOwn) problems.of(alias).clear(path);
    }
    if (plan.listing) problems.clear(plan.listing.place);
  }

  async #unloadDependent(dependent: Entry, below: readonly Entry[]): Promise<void> {
    const wasGoing = this.#needs.leaving.has(dependent);
    await this.unload(dependent, below);
    if (wasGoing || this.#lifetime.signal.aborted) return;
    const error = unmet(dependent.name, below.at(-1) as Entry, 'has been unloaded.');
    this.#problemsOf(dependent.source).raise(dependent.path, error);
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
    this.#problemsOf(entry.source).clear(entry.path);
    this.#needs.leaving.add(entry);
    const closing = entry.supervisor.close(this.#gone(entry.name)).finally(() => this.#needs.leaving.delete(entry));
    void entry.unsubscribe();
    void this.#after(this.#realPaths.get(entry), entry.source, () => closing);
    return closing;
  }

  #after<T>(realPath: string | undefined, { listing }: Source, work: () => Promise<T>): Promise<T> {
    return this.#pending.add(realPath === undefined ? work() : this.#queue.add(realPath, listing, work));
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
