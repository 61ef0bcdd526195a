import { dirname, join } from 'node:path';
import { clearTimeout, setTimeout } from 'node:timers';
import type { Logger } from 'pino';
import { noop } from '#core';
import { batchesOf, mapInBatches } from '../batches.js';
import { CpuThrottle } from './cpu-throttle.js';
import { FolderEvents } from './folder-events.js';
import { cachedStatusOf, statusOf } from './status.js';
import type { WatchSet } from './watch-set.js';

/** A file that is written constantly is examined at most this often. */
const DEBOUNCE_MS = 50;
const POLL_INTERVAL_MS = 2000;
const POLL_SHARE_OF_CORE = 0.008;

/**
 * Tells an owner when something in its watch set changes. File events report most changes at once. Slow polling finds
 * the changes that cause no event: on a network drive, beyond the system's limit on watches, or in a renamed ancestor.
 */
export class ChangeMonitor<Owner> {
  readonly #followed = new Map<Owner, { watchSet: WatchSet; folders: ReadonlyMap<string, string> }>();
  readonly #events: FolderEvents<Owner>;
  readonly #touched = new Set<string>();
  readonly #lifetime = new AbortController();
  #debounceTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly onOutdated: (owner: Owner) => void,
    logger: Pick<Logger, 'warn'>,
  ) {
    this.#events = new FolderEvents((folder, name) => this.#onEvent(folder, name), logger);
  }

  /** Starts polling, which keeps the process alive until `close`. */
  start(): void {
    // The loop ends only by rejecting, when `close` aborts it.
    this.#pollForever().catch(noop);
  }

  /** Replaces the owner's watch set. */
  async follow(owner: Owner, watchSet: WatchSet): Promise<void> {
    if (this.#lifetime.signal.aborted) return;
    const before = this.#followed.get(owner);
    const folders = watchSet.folders();
    this.#followed.set(owner, { watchSet, folders });
    const opened = new Set<string>();
    for (const [folder, identity] of folders) if (this.#events.add(folder, identity, owner)) opened.add(folder);
    for (const folder of before?.folders.keys() ?? []) if (!folders.has(folder)) this.#events.remove(folder, owner);

    // These paths had no watch between the scan and now, so check them once.
    const unwatched = [...watchSet.paths.keys()].filter(
      (path) => !before?.watchSet.paths.has(path) || opened.has(path) || opened.has(dirname(path)),
    );
    const read = cachedStatusOf();
    await mapInBatches(unwatched, (path) => this.#check(owner, watchSet, path, read));
  }

  forget(owner: Owner): void {
    for (const folder of this.#followed.get(owner)?.folders.keys() ?? []) this.#events.remove(folder, owner);
    this.#followed.delete(owner);
  }

  close(): void {
    this.#lifetime.abort();
    clearTimeout(this.#debounceTimer);
    this.#events.close();
    this.#followed.clear();
  }

  #onEvent(folder: string, name: string | undefined): void {
    if (name === undefined) {
      for (const owner of this.#events.ownersOf(folder)) this.onOutdated(owner);
      return;
    }
    this.#touched.add(join(folder, name));
    this.#debounceTimer ??= setTimeout(() => void this.#examineTouched(), DEBOUNCE_MS);
  }

  async #examineTouched(): Promise<void> {
    const paths = [...this.#touched];
    this.#touched.clear();
    this.#debounceTimer = undefined;
    await mapInBatches(paths, async (path) => {
      const now = await statusOf(path).catch(noop);
      for (const owner of this.#events.ownersOf(dirname(path))) {
        if (!now || this.#followed.get(owner)?.watchSet.isOutdatedBy(path, now)) this.onOutdated(owner);
      }
    });
  }

  async #pollForever(): Promise<never> {
    const throttle = new CpuThrottle(POLL_SHARE_OF_CORE, this.#lifetime.signal);
    for (;;) {
      await throttle.pause(POLL_INTERVAL_MS);
      const read = cachedStatusOf();
      for (const [owner, { watchSet }] of this.#followed) {
        if (!watchSet.isComplete) this.onOutdated(owner);
        for (const batch of batchesOf(watchSet.paths.keys())) {
          await Promise.all(batch.map((path) => this.#check(owner, watchSet, path, read)));
          await throttle.pauseIfDue();
          if (this.#followed.get(owner)?.watchSet !== watchSet) break;
        }
      }
    }
  }

  /** An error counts as a change. The owner then scans again, and reports the error if it persists. */
  async #check(owner: Owner, watchSet: WatchSet, path: string, read: typeof statusOf): Promise<void> {
    const hasChanged = await watchSet.hasChangedAt(path, read).catch(() => true);
    if (hasChanged && this.#followed.get(owner)?.watchSet === watchSet) this.onOutdated(owner);
  }
}
