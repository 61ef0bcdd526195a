import { performance } from 'node:perf_hooks';
import type { Logger } from 'pino';
import { quote } from '#core';
import { Baseline, sameFiles } from './baseline.js';
import type { ChangeMonitor } from './changes/monitor.js';
import type { ContentCache } from './content-cache.js';
import { type Snapshot, Snapshotter } from './snapshot.js';
import { Warnings } from './warnings.js';

/** Files that never stop changing cause a reload after this long. */
const MAX_UNSETTLED_MS = 3000;

/** The watcher's state for one plugin path. Several plugins can share the path, under different aliases. */
export class WatchedPlugin {
  readonly baseline: Baseline;
  /** The aliases of the plugins that have to be started again even if no file changes. */
  readonly retries = new Set<string | undefined>();
  /** How many loads or reloads of this path are running. */
  starts = 0;
  missingSince: number | undefined;
  #change: { snapshot: Snapshot; since: number } | undefined;
  readonly #snapshotter: Snapshotter;
  readonly #warnings: Warnings;

  constructor(
    readonly path: string,
    contentCache: ContentCache,
    private readonly monitor: Pick<ChangeMonitor<WatchedPlugin>, 'follow'>,
    logger: Logger,
    workingDirs: () => readonly string[],
  ) {
    this.#snapshotter = new Snapshotter(path, contentCache, workingDirs);
    this.#warnings = new Warnings(logger, path);
    this.baseline = new Baseline({
      onDelay: (file, delayMs) => {
        const wait = `until the file has been unchanged for ${Math.round(delayMs / 1000)} seconds`;
        logger.info({ path }, `${quote(file)} keeps changing, so its plugin does not reload ${wait}.`);
      },
      onIgnore: (file) =>
        logger.warn(
          { path },
          `${quote(file)} changes with each start of its plugin, so the watcher now ignores that change. ` +
            "If the plugin writes this file, keep the file in a dot-folder of the plugin's folder, such as .cache. " +
            'If you saved the file yourself, save another change or reload the plugin.',
        ),
    });
  }

  /** Resolves with undefined if the files are temporarily unreadable. The monitor then asks for another scan. */
  async scan(): Promise<Snapshot | undefined> {
    const { snapshot, watchSet, warnings } = await this.#snapshotter.take();
    this.#warnings.log(warnings);
    await this.monitor.follow(this, watchSet);
    return snapshot;
  }

  /**
   * Debounces a change, so that no plugin starts from a half-written file. The result is `changed` once two scans
   * agree, or after one scan that `isQuiet`: a long scan with no event.
   */
  classify(
    snapshot: Snapshot,
    { broken, isQuiet }: { broken: boolean; isQuiet: boolean },
  ): 'unchanged' | 'changing' | 'changed' {
    const change = this.#change;
    const now = performance.now();
    this.#change = undefined;
    if (!this.baseline.differs(snapshot, broken, now)) return 'unchanged';
    const settled =
      change && sameFiles(change.snapshot.main, snapshot.main) && sameFiles(change.snapshot.code, snapshot.code);
    if (isQuiet || settled || (change && now - change.since > MAX_UNSETTLED_MS)) return 'changed';
    this.#change = { snapshot, since: change?.since ?? now };
    return 'changing';
  }

  /** Returns how long the path has been missing, in milliseconds. */
  markMissing(): number {
    this.#change = undefined;
    this.missingSince ??= performance.now();
    return performance.now() - this.missingSince;
  }
}
