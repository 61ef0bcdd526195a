import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Logger } from 'pino';
import { noop, quote } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { errorCode } from '../../os/small-file.js';
import type { Loader } from '../load/loader.js';
import type { PathMember, Registry } from '../load/registry.js';
import type { Problems } from '../report/problems.js';
import { logCopies } from '../spec/discovery.js';
import { mayBeCopyOf, originalsFirst } from '../spec/editor-copies.js';
import { aliasOf } from '../spec/source.js';
import { mapInBatches } from './batches.js';
import { Monitor } from './changes/monitor.js';
import { Contents } from './contents.js';
import { Directories } from './directories.js';
import { noteVersions } from './left-behind.js';
import type { Snapshot } from './snapshot.js';
import { Watched } from './watched.js';

/** The time between two looks at a change. */
const SETTLE_MS = 100;
/** A look at a large folder that takes this long, with no event meanwhile, needs no second look to confirm it. */
const LONG_LOOK_MS = 500;
/** A plugin that is back within this time was being replaced, and is reloaded, not unloaded. */
const REMOVAL_MS = 750;
/** The time until a start is tried again, and between two looks when nothing changes. */
const RETRY_MS = 2000;

/** The plugins of one path that have to be loaded or reloaded, and the content that they will start from. */
interface Due {
  readonly watched: Watched;
  readonly snapshot: Snapshot;
  readonly members: PathMember[];
}

/** Keeps the loaded plugins in step with their files. */
export class Watcher {
  readonly #watched = new Map<string, Watched>();
  /** All that the next look has to read. With nothing here, a look touches no file. */
  readonly #outdated = new Set<Watched | Directories>();
  readonly #contents = new Contents();
  readonly #directories: Directories;
  readonly #monitor: Monitor<Watched | Directories>;
  #timer: NodeJS.Timeout | undefined;
  #state: 'new' | 'waiting' | 'due' | 'looking' | 'looking-again' | 'closed' = 'new';

  constructor(
    dirs: readonly string[],
    private readonly registry: Registry,
    private readonly loader: Loader,
    private readonly problems: Problems,
    private readonly logger: Logger,
  ) {
    this.#directories = new Directories(dirs, problems, (copies) =>
      logCopies(logger, copies, registry.configuredPaths),
    );
    this.#monitor = new Monitor((owner) => this.#lookSoonAt(owner), logger);
  }

  /** `copies` are those that the host has passed over. */
  async start(copies: readonly string[]): Promise<void> {
    if (this.#isClosed()) return;
    this.#directories.keepCopies(copies);
    this.#monitor.start();
    this.#outdated.add(this.#directories);
    await this.#lookNow();
  }

  /** Runs a load or reload of `paths`, and takes their content as that which is running. */
  async around<T>(paths: readonly string[], start: () => Promise<T>): Promise<T> {
    const all = [...new Set(paths)].map((path) => this.#watch(path));
    const leftBehind = new Map<Watched, () => (string | undefined)[]>();
    const beforeStart = async (watched: Watched): Promise<void> => {
      const snapshot = await watched.look();
      const isChanged = snapshot && watched.baseline.beforeStart(snapshot, performance.now());
      if (isChanged) leftBehind.set(watched, noteVersions(this.registry, watched.path));
    };
    try {
      return await this.#starting(all, () => mapInBatches(all, beforeStart).then(start));
    } finally {
      for (const [{ path }, aliases] of leftBehind) for (const alias of aliases()) this.#retry(path, alias);
    }
  }

  async close(): Promise<void> {
    this.#state = 'closed';
    clearTimeout(this.#timer);
    this.#monitor.close();
  }

  async #starting<T>(all: Watched[], start: () => Promise<T>): Promise<T> {
    for (const watched of all) {
      watched.starts++;
      watched.missingSince = undefined;
    }
    try {
      return await start();
    } finally {
      await mapInBatches(all, (watched) => this.#afterStart(watched));
      // What has come up may be what another plugin lacked.
      this.#lookSoon();
    }
  }

  async #afterStart(watched: Watched): Promise<void> {
    this.#outdated.delete(watched);
    const snapshot = this.#isClosed() ? undefined : await watched.look();
    const isCurrent = snapshot && !watched.baseline.afterStart(snapshot, performance.now()) && snapshot.exists;
    watched.starts--;
    const problems = this.problems.at(watched.path);
    if (!isCurrent || problems.length > 0 || watched.retries.size > 0) this.#outdated.add(watched);
    for (const { alias, error } of problems) {
      const retry = (): void => {
        if (this.problems.of(alias).get(watched.path) === error) this.#retry(watched.path, alias);
      };
      // No event says that a program's writer is done, or that a fault of the machine has passed.
      if (errorCode(error.cause) === 'ETXTBSY' || machineFaultOf(error)) setTimeout(retry, RETRY_MS).unref();
      if (error.code === 'DUPLICATE_NAME') this.#unloadCopy(watched.path, error.plugin)?.then(retry, noop);
    }
  }

  /** A copy that was alone in its directory has loaded as a plugin. It gives the name up when its original comes. */
  #unloadCopy(original: string, name: string | undefined): Promise<void> | undefined {
    const holder = name === undefined ? undefined : this.registry.byName.get(name);
    const { path, configEntry, options } = holder?.source ?? {};
    // What the application has asked for by its path stays.
    if (!holder || !path || configEntry || options || !mayBeCopyOf(path, original)) return undefined;
    this.logger.info({ path }, `${quote(path)} is taken for a copy of ${quote(original)}, which replaces it.`);
    return this.loader.unload(holder);
  }

  #isClosed(): boolean {
    return this.#state === 'closed';
  }

  #lookSoonAt(owner: Watched | Directories): void {
    this.#outdated.add(owner);
    this.#lookSoon();
  }

  #lookSoon(): void {
    if (this.#state === 'looking') this.#state = 'looking-again';
    if (this.#state === 'waiting') this.#lookIn(SETTLE_MS, 'due');
  }

  #lookIn(ms: number, state: 'waiting' | 'due'): void {
    this.#state = state;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.#lookNow(), ms);
  }

  async #lookNow(): Promise<void> {
    this.#state = 'looking';
    await this.#look().catch((error) => this.logger.error({ err: error }, 'The plugin files could not be read.'));
    if (this.#isClosed()) return;
    if (this.#state === 'looking') this.#lookIn(this.#idleMs(), 'waiting');
    else this.#lookIn(SETTLE_MS, 'due');
  }

  /** No event says that a hold has run out. */
  #idleMs(): number {
    const now = performance.now();
    const holds = [...this.#watched.values()].map(({ baseline }) => Math.ceil(baseline.heldUntil - now));
    return holds.reduce((least, ms) => Math.min(least, Math.max(ms, SETTLE_MS)), RETRY_MS);
  }

  async #look(): Promise<void> {
    if (this.#outdated.delete(this.#directories)) await this.#lookAtDirectories();
    // One that lacked another plugin is tried again once that has come, or come back.
    for (const { path, alias } of this.loader.takeSatisfied()) this.#retry(path, alias);
    this.#markUnloaded();
    const now = performance.now();
    for (const watched of this.#watched.values()) if (watched.baseline.takeEndedHold(now)) this.#outdated.add(watched);

    const outdated = [...this.#outdated].filter((each) => each instanceof Watched).filter(({ starts }) => starts === 0);
    const byPath = new Map(outdated.map((watched) => [watched.path, watched]));
    const inOrder = originalsFirst(byPath.keys()).flatMap((path) => byPath.get(path) ?? []);
    const due = await mapInBatches(inOrder, (watched) => this.#dueAt(watched));
    if (this.#isClosed()) return;

    // A new file may be a missing one under another name, and would find its own name taken.
    const removalIsPending = [...this.#watched.values()].some(({ missingSince }) => missingSince !== undefined);
    const toLoad: Due[] = [];
    for (const each of due.flat()) {
      const isLoaded = each.members.some(({ plugin }) => plugin);
      // The application may have started it while other plugins were being looked at.
      if (each.watched.starts > 0 || (removalIsPending && !isLoaded)) this.#lookSoonAt(each.watched);
      else if (isLoaded) this.#startAll([each]);
      else toLoad.push(each);
    }
    if (toLoad.length > 0) this.#startAll(toLoad);
  }

  async #lookAtDirectories(): Promise<void> {
    const before = this.#directories.paths;
    await this.#monitor.follow(this.#directories, await this.#directories.look(this.#watched.keys()));
    const { paths } = this.#directories;
    for (const path of paths) if (!this.#watched.has(path)) this.#outdated.add(this.#watch(path));
    for (const [path, watched] of this.#watched) if (before.has(path) && !paths.has(path)) this.#outdated.add(watched);
  }

  /** A plugin that was loaded by its path needs no watching once the application has unloaded it. */
  #markUnloaded(): void {
    const others = [...this.#watched.values()].filter(({ path }) => !this.#directories.paths.has(path));
    if (others.length === 0) return;
    const named = new Set([
      ...this.registry.plugins.map(({ source }) => source.path),
      ...this.registry.configuredPaths,
    ]);
    for (const watched of others) if (!named.has(watched.path)) this.#outdated.add(watched);
  }

  async #dueAt(watched: Watched): Promise<Due[]> {
    const { path } = watched;
    this.#outdated.delete(watched);
    const began = performance.now();
    const snapshot = await watched.look();
    if (!snapshot) {
      watched.missingSince = undefined;
      return [];
    }
    if (watched.starts > 0) {
      this.#outdated.add(watched);
      return [];
    }
    // One that the application has named by its path is there for as long as that path is.
    const isNamed = this.registry.pluginsAt(path).length > 0 || this.registry.configuredPaths.includes(path);
    if (!(snapshot.exists && isNamed) && !this.#directories.paths.has(path)) {
      this.#removeIfGone(watched);
      return [];
    }
    watched.missingSince = undefined;
    const isQuiet = performance.now() - began > LONG_LOOK_MS && !this.#outdated.has(watched);
    const verdict = watched.judge(snapshot, { broken: this.problems.at(path).length > 0, isQuiet });
    if (verdict === 'changing') this.#lookSoonAt(watched);
    // A broken link cannot start, and a file that has just gone is for the next look at its directory to miss.
    if (verdict === 'changing' || !snapshot.exists) return [];
    const { retries } = watched;
    if (verdict === 'unchanged' && retries.size === 0) return [];
    // The name that an earlier `load()` gave is not kept, so such a plugin comes back under its own.
    const isRetried = ({ source, plugin }: PathMember): boolean =>
      retries.has(aliasOf(source)) || !(plugin ?? source.configEntry);
    const members = this.registry.membersAt(path).filter((member) => verdict === 'changed' || isRetried(member));
    return members.length > 0 ? [{ watched, snapshot, members }] : [];
  }

  /** A failure is in `problems`. */
  #startAll(due: Due[]): void {
    const members = due.flatMap((each) => each.members);
    const all = due.map(({ watched }) => watched);
    for (const { watched, snapshot } of due) {
      watched.retries.clear();
      watched.baseline.beforeStart(snapshot, performance.now());
    }
    const sources = members.filter(({ plugin }) => !plugin).map(({ source }) => source);
    const reloads = (): Promise<unknown>[] =>
      members.flatMap(({ plugin }) => (plugin ? this.loader.reload(plugin) : []));
    this.#starting(all, () => Promise.allSettled([...reloads(), this.loader.loadAll(sources)])).catch(noop);
  }

  #removeIfGone(watched: Watched): void {
    const { path } = watched;
    if (watched.noteMissing() < REMOVAL_MS) {
      this.#lookSoonAt(watched);
      return;
    }
    watched.missingSince = undefined;
    // No directory would tell of a listed path that comes back.
    if (this.registry.configuredPaths.includes(path)) watched.baseline.forget();
    else this.#forget(watched);
    const plugins = this.registry.pluginsAt(path);
    if (!existsSync(path) || this.#directories.dirs.includes(dirname(path))) {
      for (const { alias } of this.problems.at(path)) this.problems.of(alias).clear(path);
    }
    for (const plugin of plugins) void this.loader.unload(plugin);
    // Whoever lost one of those names may have it now.
    for (const { path: loser, alias, error } of this.problems.all()) {
      if (error.code === 'DUPLICATE_NAME' && plugins.some(({ name }) => name === error.plugin))
        this.#retry(loser, alias);
    }
  }

  #retry(path: string, alias: string | undefined): void {
    const watched = this.#watched.get(path);
    watched?.retries.add(alias);
    if (watched) this.#lookSoonAt(watched);
  }

  #watch(path: string): Watched {
    const workingDirs = (): string[] =>
      this.registry.pluginsAt(path).flatMap(({ spec: { options } }) => (options.cwd ? resolve(options.cwd) : []));
    const watched =
      this.#watched.get(path) ?? new Watched(path, this.#contents, this.#monitor, this.logger, workingDirs);
    this.#watched.set(path, watched);
    return watched;
  }

  #forget(watched: Watched): void {
    this.#watched.delete(watched.path);
    this.#outdated.delete(watched);
    this.#monitor.forget(watched);
  }
}
