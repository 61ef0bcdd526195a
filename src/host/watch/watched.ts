import type { Logger } from 'pino';
import { quote } from '#core';
import { Baseline, sameFiles } from './baseline.js';
import type { Monitor } from './changes/monitor.js';
import type { Contents } from './contents.js';
import { type Snapshot, Snapshotter } from './snapshot.js';
import { Warnings } from './warnings.js';

/** A plugin's files that never come to rest are acted on after this long. */
const MAX_UNSETTLED_MS = 3000;

/** What the watcher knows about one path. */
export class Watched {
  readonly baseline: Baseline;
  /** The aliases of the plugins here that are to be started again though no file changes. */
  readonly retries = new Set<string | undefined>();
  /** How many loads or reloads of it are under way. */
  starts = 0;
  missingSince: number | undefined;
  #change: { snapshot: Snapshot; since: number } | undefined;
  readonly #snapshotter: Snapshotter;
  readonly #warnings: Warnings;

  constructor(
    readonly path: string,
    contents: Contents,
    private readonly monitor: Pick<Monitor<Watched>, 'follow'>,
    logger: Logger,
    workingDirs: () => readonly string[],
  ) {
    this.#snapshotter = new Snapshotter(path, contents, workingDirs);
    this.#warnings = new Warnings(logger, path);
    this.baseline = new Baseline({
      onHold: (file, holdMs) => {
        const wait = `until the file has been unchanged for ${Math.round(holdMs / 1000)} seconds`;
        logger.info({ path }, `${quote(file)} keeps changing, so its plugin does not reload ${wait}.`);
      },
      onIgnore: (file) =>
        logger.warn(
          { path },
          `${quote(file)} changes with each start of its plugin, so such a change no longer causes a reload. ` +
            "If the plugin writes this file, keep the file in a dot-folder of the plugin's folder, such as .cache. " +
            'If you saved the file yourself, save another change or reload the plugin.',
        ),
    });
  }

  /** Resolves with nothing if the files cannot be read for the moment. The monitor then asks for another look. */
  async look(): Promise<Snapshot | undefined> {
    const { snapshot, footprint, warnings } = await this.#snapshotter.take();
    this.#warnings.say(warnings);
    await this.monitor.follow(this, footprint);
    return snapshot;
  }

  /** A change has settled once two looks agree, or after one that `isQuiet`. So no file is started half written. */
  judge(
    snapshot: Snapshot,
    { broken, isQuiet }: { broken: boolean; isQuiet: boolean },
  ): 'unchanged' | 'changing' | 'changed' {
    const [change, now] = [this.#change, performance.now()];
    this.#change = undefined;
    if (!this.baseline.differs(snapshot, broken, now)) return 'unchanged';
    const settled =
      change && sameFiles(change.snapshot.main, snapshot.main) && sameFiles(change.snapshot.code, snapshot.code);
    if (isQuiet || settled || (change && now - change.since > MAX_UNSETTLED_MS)) return 'changed';
    this.#change = { snapshot, since: change?.since ?? now };
    return 'changing';
  }

  /** Returns for how long the path has been missing. */
  noteMissing(): number {
    this.#change = undefined;
    this.missingSince ??= performance.now();
    return performance.now() - this.missingSince;
  }
}
