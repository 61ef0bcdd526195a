import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { FSWatcher } from 'chokidar';
import type { Logger } from 'pino';
import { hasCode, noop, quote } from '#core';
import { errorCode } from '../../config/small-file.js';
import { discover } from '../discovery.js';
import type { Problems } from '../problems.js';
import type { Registry } from '../registry.js';
import { Baseline, sameFiles } from './baseline.js';
import { MAX_DEPTH, NEVER_CODE, type Snapshot, Snapshotter } from './snapshot.js';

/** A change is acted on once two looks this far apart agree, so that a file is not started half written. */
const SETTLE_MS = 100;
/** A plugin's files that never come to rest are acted on after this long. */
const MAX_UNSETTLED_MS = 3000;
/** A plugin that is back within this time was being replaced, and is reloaded, not unloaded. */
const REMOVAL_MS = 750;
/** File events only make a look come sooner. They miss swapped links, network drives and directories made later. */
const POLL_MS = 2000;

interface Watched {
  readonly snapshotter: Snapshotter;
  readonly baseline: Baseline;
  /** How many loads or reloads of it are under way. */
  starts: number;
  change?: { snapshot: Snapshot; since: number } | undefined;
  missingSince?: number | undefined;
}

/** Keeps the loaded plugins in step with their files. */
export class Watcher {
  readonly #watched = new Map<string, Watched>();
  #events: FSWatcher | undefined;
  #timer: NodeJS.Timeout | undefined;
  #state: 'off' | 'waiting' | 'due' | 'looking' | 'looking-again' = 'off';

  constructor(
    private readonly dirs: readonly string[],
    private readonly registry: Registry,
    private readonly problems: Problems,
    private readonly logger: Logger,
  ) {}

  async start(): Promise<void> {
    this.#state = 'waiting';
    const { watch } = await import('chokidar');
    if (this.#isOff()) return;
    const ignored = (path: string): boolean => !this.dirs.includes(path) && NEVER_CODE.test(basename(path));
    this.#events = watch(this.dirs.filter(existsSync), {
      ignored,
      ignoreInitial: true,
      depth: MAX_DEPTH,
      atomic: false,
    })
      .on('all', () => this.#lookSoon())
      .on('ready', () => this.#lookSoon())
      .on('error', (error) => this.logger.debug({ err: error }, 'A file event was lost.'));
    this.#lookSoon();
  }

  /** Runs a load or reload of `paths`, and takes their content as that which is running. */
  async around<T>(paths: readonly string[], start: () => Promise<T>): Promise<T> {
    const all = paths.map((path) => this.#watch(path));
    for (const watched of all) watched.starts++;
    try {
      for (const { baseline, snapshotter } of all) baseline.beforeStart(await snapshotter.take(), performance.now());
      return await start();
    } finally {
      for (const { baseline, snapshotter } of all) baseline.afterStart(await snapshotter.take(), performance.now());
      for (const watched of all) watched.starts--;
      // The writer is not done, though what it has written may be all there is.
      for (const path of paths.filter((each) => this.#wasBusy(each))) this.#watched.get(path)?.baseline.forget();
      if (!paths.some((path) => this.#wasBusy(path))) this.#lookSoon();
    }
  }

  async close(): Promise<void> {
    this.#state = 'off';
    clearTimeout(this.#timer);
    await this.#events?.close();
  }

  #isOff(): boolean {
    return this.#state === 'off';
  }

  #lookSoon(): void {
    if (this.#state === 'looking') this.#state = 'looking-again';
    if (this.#state === 'waiting') this.#lookIn(SETTLE_MS, 'due');
  }

  #lookIn(ms: number, state: 'waiting' | 'due'): void {
    this.#state = state;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(async () => {
      this.#state = 'looking';
      await this.#look().catch((error) => this.logger.error({ err: error }, 'The plugin files could not be read.'));
      if (this.#isOff()) return;
      if (this.#state === 'looking') this.#lookIn(POLL_MS, 'waiting');
      else this.#lookIn(SETTLE_MS, 'due');
    }, ms);
  }

  async #look(): Promise<void> {
    const found = await discover(this.dirs);
    for (const dir of this.dirs) {
      const error = found.problems.find(({ path }) => path === dir)?.error;
      if (!error) this.problems.clear(dir);
      else if (error.message !== this.problems.get(dir)?.message) this.problems.raise(dir, error);
    }
    // One that the application loaded by its path is there for as long as that path is.
    const loadedByPath = this.registry.entries.flatMap(({ source }) => source.path ?? []).filter(existsSync);
    const present = new Set([...found.paths, ...loadedByPath, ...this.registry.listedPaths.filter(existsSync)]);
    // A directory that cannot be read for the moment has not lost its plugins.
    const unknown = found.problems.filter(({ error }) => !hasCode(error, 'NOT_FOUND')).map(({ path }) => path);
    const missing = [...this.#watched.keys()].filter((path) => !present.has(path) && !unknown.includes(dirname(path)));
    const removalIsPending = missing.filter((path) => !this.#removeIfGone(path)).length > 0;

    // One that lacked another plugin is tried again once that has come, or come back.
    for (const { path } of this.registry.takeSatisfied()) this.#watched.get(path)?.baseline.forget();

    const toLoad: string[] = [];
    for (const path of present) {
      if (!(await this.#hasSettledChange(path)) || this.#isOff()) continue;
      const entry = this.registry.at(path);
      // A failure is in `problems`.
      if (entry) this.around([path], () => this.registry.reload(entry)).catch(noop);
      // The new file may be the missing one under another name, and would find its own name taken.
      else if (!removalIsPending) toLoad.push(path);
    }
    if (toLoad.length === 0) return;
    void this.around(toLoad, () => this.registry.loadAll(toLoad.map((path) => ({ path }))));
  }

  async #hasSettledChange(path: string): Promise<boolean> {
    const watched = this.#watch(path);
    watched.missingSince = undefined;
    const snapshot = watched.starts === 0 ? await watched.snapshotter.take() : undefined;
    const { change } = watched;
    watched.change = undefined;
    const broken = this.problems.get(path) !== undefined;
    if (!snapshot || watched.starts > 0 || !watched.baseline.differs(snapshot, broken)) return false;
    const now = performance.now();
    const settled =
      change && sameFiles(change.snapshot.main, snapshot.main) && sameFiles(change.snapshot.code, snapshot.code);
    // A file that has gone since the directory was listed is for the next look to find missing.
    if (change && (settled || now - change.since > MAX_UNSETTLED_MS)) return existsSync(path);
    watched.change = { snapshot, since: change?.since ?? now };
    this.#lookSoon();
    return false;
  }

  #removeIfGone(path: string): boolean {
    const watched = this.#watch(path);
    watched.change = undefined;
    watched.missingSince ??= performance.now();
    this.#lookSoon();
    if (watched.starts > 0 || performance.now() - watched.missingSince < REMOVAL_MS) return false;
    this.#watched.delete(path);
    if (!existsSync(path) || this.dirs.includes(dirname(path))) this.problems.clear(path);
    const entry = this.registry.at(path);
    if (!entry) return true;
    void this.registry.unload(entry);
    // Whoever lost that name may have it now.
    for (const { path: loser, error } of this.problems.list()) {
      if (error.code === 'DUPLICATE_NAME' && error.plugin === entry.name) this.#watched.get(loser)?.baseline.forget();
    }
    return true;
  }

  #wasBusy(path: string): boolean {
    return errorCode(this.problems.get(path)?.cause) === 'ETXTBSY';
  }

  #watch(path: string): Watched {
    const warn = (file: string): void =>
      this.logger.warn(
        { path },
        `${quote(file)} changes with each start of its plugin, so it no longer causes a reload.`,
      );
    const watched = this.#watched.get(path) ?? {
      snapshotter: new Snapshotter(path),
      baseline: new Baseline(warn),
      starts: 0,
    };
    this.#watched.set(path, watched);
    return watched;
  }
}
