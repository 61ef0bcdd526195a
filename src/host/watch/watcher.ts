import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import type { Logger } from 'pino';
import { noop, quote } from '#core';
import { errorCode } from '../../os/file-errors.js';
import { machineFaultOf } from '../../os/machine-fault.js';
import type { Loader } from '../load/loader.js';
import type { PathMember, Registry } from '../load/registry.js';
import type { Problems } from '../report/problems.js';
import type { Discovery } from '../spec/discovery.js';
import { mayBeCopyOf, originalsFirst } from '../spec/editor-copies.js';
import type { HostConfig } from '../spec/host-config.js';
import { logPassedOver } from '../spec/passed-over.js';
import { aliasOf } from '../spec/source.js';
import { mapInBatches } from './batches.js';
import { ChangeMonitor } from './changes/monitor.js';
import { ContentCache } from './content-cache.js';
import { Directories } from './directories.js';
import { trackNotRestarted } from './not-restarted.js';
import type { Snapshot } from './snapshot.js';
import { WatchedPlugin } from './watched-plugin.js';

// How the parts of the watcher fit together:
//
// 1. A scan reads a plugin's files and imports (snapshot.ts), or lists the plugin directories (directories.ts). It
//    records every path that it depended on in a `WatchSet` (changes/tracer.ts).
// 2. The `ChangeMonitor` watches those paths, with file events and slow polling, and marks their owner as outdated.
// 3. The `Watcher` in this file scans each outdated owner again. `WatchedPlugin` waits until the files stop changing.
// 4. The plugin's `Baseline` compares the new snapshot with the one that the plugin started from. It delays or ignores
//    changes that the plugin seems to make itself (self-writes.ts).
// 5. The `Watcher` asks the `Loader` to load, reload or unload the plugin.

/** The time between two scans of files that are changing. */
const SETTLE_MS = 100;
/** A scan of a large folder that takes this long, with no event meanwhile, needs no second scan to confirm it. */
const LONG_SCAN_MS = 500;
/** A plugin that comes back within this time was being replaced, so it is reloaded instead of unloaded. */
const REMOVAL_MS = 750;
/** The time before a start is retried, and between two scans when nothing changes. */
const RETRY_MS = 2000;

/** The plugins of one path that have to be loaded or reloaded, and the content that they will start from. */
interface PendingStart {
  readonly watched: WatchedPlugin;
  readonly snapshot: Snapshot;
  readonly members: PathMember[];
}

/** Loads, reloads and unloads plugins when their files change. */
export class Watcher {
  readonly #watched = new Map<string, WatchedPlugin>();
  /** What the next scan has to read. If this is empty, the scan touches no file. */
  readonly #outdated = new Set<WatchedPlugin | Directories>();
  readonly #contentCache = new ContentCache();
  readonly #directories: Directories;
  readonly #monitor: ChangeMonitor<WatchedPlugin | Directories>;
  #timer: NodeJS.Timeout | undefined;
  #state: 'new' | 'waiting' | 'due' | 'scanning' | 'scanning-again' | 'closed' = 'new';

  constructor(
    { dirs, shared }: HostConfig,
    private readonly registry: Registry,
    private readonly loader: Loader,
    private readonly problems: Problems,
    private readonly logger: Logger,
  ) {
    this.#directories = new Directories(dirs, shared, problems, (passedOver) =>
      logPassedOver(logger, passedOver, registry.configuredPaths),
    );
    this.#monitor = new ChangeMonitor((owner) => this.#scheduleScanOf(owner), logger);
  }

  /** `atStart` is what the host found at its start. */
  async start(atStart: Discovery): Promise<void> {
    if (this.#isClosed()) return;
    this.#directories.continueFrom(atStart);
    this.#monitor.start();
    this.#outdated.add(this.#directories);
    await this.#scanNow();
  }

  /** Runs a load or reload that the application asked for, and makes the content of `paths` their new baseline. */
  async trackStart<T>(paths: readonly string[], start: () => Promise<T>): Promise<T> {
    const all = [...new Set(paths)].map((path) => this.#watch(path));
    const notRestarted = new Map<WatchedPlugin, () => (string | undefined)[]>();
    const beforeStart = async (watched: WatchedPlugin): Promise<void> => {
      const snapshot = await watched.scan();
      const isChanged = snapshot && watched.baseline.beforeStart(snapshot, performance.now());
      if (isChanged) notRestarted.set(watched, trackNotRestarted(this.registry, watched.path));
    };
    try {
      return await this.#runStart(all, () => mapInBatches(all, beforeStart).then(start));
    } finally {
      for (const [{ path }, aliases] of notRestarted) {
        for (const alias of aliases()) this.#retry(path, alias);
      }
    }
  }

  async close(): Promise<void> {
    this.#state = 'closed';
    clearTimeout(this.#timer);
    this.#monitor.close();
  }

  async #runStart<T>(all: WatchedPlugin[], start: () => Promise<T>): Promise<T> {
    for (const watched of all) {
      watched.starts++;
      watched.missingSince = undefined;
    }
    try {
      return await start();
    } finally {
      await mapInBatches(all, (watched) => this.#afterStart(watched));
      // The plugin that has started may be a dependency that another plugin was missing.
      this.#scheduleScan();
    }
  }

  async #afterStart(watched: WatchedPlugin): Promise<void> {
    this.#outdated.delete(watched);
    const snapshot = this.#isClosed() ? undefined : await watched.scan();
    const isCurrent = snapshot && !watched.baseline.afterStart(snapshot, performance.now()) && snapshot.exists;
    watched.starts--;
    const problems = this.problems.at(watched.path);
    if (!isCurrent || problems.length > 0 || watched.retries.size > 0) this.#outdated.add(watched);
    for (const { alias, error } of problems) {
      const retry = (): void => {
        if (this.problems.of(alias).get(watched.path) === error) this.#retry(watched.path, alias);
      };
      // No event says that a program has been fully written, or that a machine fault is over. So retry on a timer.
      const isBeingWritten = error.grpcStatus === undefined && errorCode(error.cause) === 'ETXTBSY';
      if (isBeingWritten || machineFaultOf(error)) setTimeout(retry, RETRY_MS).unref();
      if (error.code === 'DUPLICATE_NAME') this.#unloadCopy(watched.path, error.plugin)?.then(retry, noop);
    }
  }

  /** A backup copy loads as a plugin if it is alone in its directory. This unloads it when its original appears. */
  #unloadCopy(original: string, name: string | undefined): Promise<void> | undefined {
    const holder = name === undefined ? undefined : this.registry.byName.get(name);
    const { path, configEntry, options } = holder?.source ?? {};
    // A plugin that the application asked for by its path stays loaded.
    if (!holder || !path || configEntry || options || !mayBeCopyOf(path, original)) return undefined;
    this.logger.info(
      { path },
      `${quote(path)} looks like a copy of ${quote(original)}. The original replaces the copy.`,
    );
    return this.loader.unload(holder);
  }

  #isClosed(): boolean {
    return this.#state === 'closed';
  }

  #scheduleScanOf(owner: WatchedPlugin | Directories): void {
    this.#outdated.add(owner);
    this.#scheduleScan();
  }

  #scheduleScan(): void {
    if (this.#state === 'scanning') this.#state = 'scanning-again';
    if (this.#state === 'waiting') this.#scanAfter(SETTLE_MS, 'due');
  }

  #scanAfter(ms: number, state: 'waiting' | 'due'): void {
    this.#state = state;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.#scanNow(), ms);
  }

  async #scanNow(): Promise<void> {
    this.#state = 'scanning';
    await this.#scan().catch((error) => this.logger.error({ err: error }, 'The plugin files could not be read.'));
    if (this.#isClosed()) return;
    if (this.#state === 'scanning') this.#scanAfter(this.#idleMs(), 'waiting');
    else this.#scanAfter(SETTLE_MS, 'due');
  }

  /** The time until the next scan. No event says that a reload's delay has expired, so wake up for the earliest. */
  #idleMs(): number {
    const now = performance.now();
    const delays = [...this.#watched.values()].map(({ baseline }) => Math.ceil(baseline.delayedUntil - now));
    const earliest = delays.reduce((least, ms) => Math.min(least, ms), RETRY_MS);
    return Math.max(earliest, SETTLE_MS);
  }

  async #scan(): Promise<void> {
    if (this.#outdated.delete(this.#directories)) await this.#scanDirectories();
    // Retry each plugin whose missing dependency has now loaded.
    for (const { path, alias } of this.loader.takeRetryable()) this.#retry(path, alias);
    this.#markUnloaded();
    const now = performance.now();
    for (const watched of this.#watched.values()) {
      if (watched.baseline.takeExpiredDelay(now)) this.#outdated.add(watched);
    }

    const outdated = [...this.#outdated]
      .filter((each) => each instanceof WatchedPlugin)
      .filter(({ starts }) => starts === 0);
    const byPath = new Map(outdated.map((watched) => [watched.path, watched]));
    const inOrder = originalsFirst(byPath.keys()).flatMap((path) => byPath.get(path) ?? []);
    const pending = await mapInBatches(inOrder, (watched) => this.#pendingStartOf(watched));
    if (!this.#isClosed()) this.#startOrPostpone(pending.flat());
  }

  #startOrPostpone(pending: PendingStart[]): void {
    // A new file may be a missing plugin that was renamed. Its name is still taken, so it waits for the removal.
    const removalIsPending = [...this.#watched.values()].some(({ missingSince }) => missingSince !== undefined);
    const toLoad: PendingStart[] = [];
    for (const each of pending) {
      const isLoaded = each.members.some(({ plugin }) => plugin);
      // The application may have started this plugin while others were being scanned.
      if (each.watched.starts > 0 || (removalIsPending && !isLoaded)) this.#scheduleScanOf(each.watched);
      else if (isLoaded) this.#startAll([each]);
      else toLoad.push(each);
    }
    if (toLoad.length > 0) this.#startAll(toLoad);
  }

  async #scanDirectories(): Promise<void> {
    const before = this.#directories.paths;
    await this.#monitor.follow(this.#directories, await this.#directories.scan(this.#watched.keys()));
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

  async #pendingStartOf(watched: WatchedPlugin): Promise<PendingStart[]> {
    const { path } = watched;
    this.#outdated.delete(watched);
    const began = performance.now();
    const snapshot = await watched.scan();
    if (!snapshot) {
      watched.missingSince = undefined;
      return [];
    }
    if (watched.starts > 0) {
      this.#outdated.add(watched);
      return [];
    }
    // A plugin that the application named by its path is kept as long as that path exists.
    const isNamed = this.registry.pluginsAt(path).length > 0 || this.registry.configuredPaths.includes(path);
    if (!(snapshot.exists && isNamed) && !this.#directories.paths.has(path)) {
      this.#removeIfGone(watched);
      return [];
    }
    watched.missingSince = undefined;
    const isQuiet = performance.now() - began > LONG_SCAN_MS && !this.#outdated.has(watched);
    const verdict = watched.classify(snapshot, { broken: this.problems.at(path).length > 0, isQuiet });
    if (verdict === 'changing') this.#scheduleScanOf(watched);
    // A broken link cannot start. A file that has just been removed is handled by the next scan of its directory.
    if (verdict === 'changing' || !snapshot.exists) return [];
    const { retries } = watched;
    if (verdict === 'unchanged' && retries.size === 0) return [];
    // The alias from an earlier `load()` is not kept, so such a plugin is retried under its own name.
    const isRetried = ({ source, plugin }: PathMember): boolean =>
      retries.has(aliasOf(source)) || !(plugin ?? source.configEntry);
    const members = this.registry.membersAt(path).filter((member) => verdict === 'changed' || isRetried(member));
    return members.length > 0 ? [{ watched, snapshot, members }] : [];
  }

  /** Does not wait for the starts. The loader reports failures to `problems`. */
  #startAll(pending: PendingStart[]): void {
    const members = pending.flatMap((each) => each.members);
    const all = pending.map(({ watched }) => watched);
    for (const { watched, snapshot } of pending) {
      watched.retries.clear();
      watched.baseline.beforeStart(snapshot, performance.now());
    }
    const sources = members.filter(({ plugin }) => !plugin).map(({ source }) => source);
    const reloads = (): Promise<unknown>[] =>
      members.flatMap(({ plugin }) => (plugin ? this.loader.reload(plugin) : []));
    this.#runStart(all, () => Promise.allSettled([...reloads(), this.loader.loadAll(sources)])).catch(noop);
  }

  #removeIfGone(watched: WatchedPlugin): void {
    const { path } = watched;
    if (watched.markMissing() < REMOVAL_MS) {
      this.#scheduleScanOf(watched);
      return;
    }
    watched.missingSince = undefined;
    // Keep watching a path from the config, because no directory scan would notice its return.
    if (this.registry.configuredPaths.includes(path)) watched.baseline.forget();
    else this.#forget(watched);
    const plugins = this.registry.pluginsAt(path);
    if (!existsSync(path) || this.#directories.dirs.includes(dirname(path))) {
      for (const { alias } of this.problems.at(path)) this.problems.of(alias).clear(path);
    }
    for (const plugin of plugins) void this.loader.unload(plugin);
    // A plugin that failed with one of these names can have the name now.
    for (const { path: failedPath, alias, error } of this.problems.all()) {
      const isNameFree = error.code === 'DUPLICATE_NAME' && plugins.some(({ name }) => name === error.plugin);
      if (isNameFree) this.#retry(failedPath, alias);
    }
  }

  #retry(path: string, alias: string | undefined): void {
    const watched = this.#watched.get(path);
    if (!watched) return;
    watched.retries.add(alias);
    this.#scheduleScanOf(watched);
  }

  #watch(path: string): WatchedPlugin {
    const workingDirs = (): string[] =>
      this.registry.pluginsAt(path).flatMap(({ spec: { options } }) => (options.cwd ? resolve(options.cwd) : []));
    const watched =
      this.#watched.get(path) ?? new WatchedPlugin(path, this.#contentCache, this.#monitor, this.logger, workingDirs);
    this.#watched.set(path, watched);
    return watched;
  }

  #forget(watched: WatchedPlugin): void {
    this.#watched.delete(watched.path);
    this.#outdated.delete(watched);
    this.#monitor.forget(watched);
  }
}
