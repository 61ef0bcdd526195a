import { dirname, join } from 'node:path';
import type { Logger } from 'pino';
import { noop } from '#core';
import { batchesOf, mapInBatches } from '../batches.js';
import { FolderEvents } from './folder-events.js';
import type { Footprint } from './footprint.js';
import { Pace } from './pace.js';
import { rememberingStatusOf, statusOf } from './status.js';

/** A file that is written all the time is examined no more often than this. */
const GATHER_MS = 50;
const BETWEEN_SWEEPS_MS = 2000;
const SWEEP_SHARE_OF_CORE = 0.008;

/**
 * Says whose footprint is out of date. File events say it at once. A slow sweep finds what gives no event: a network
 * drive, a folder beyond the system's limit on watches, a renamed ancestor.
 */
export class Monitor<Owner> {
  readonly #followed = new Map<Owner, { footprint: Footprint; folders: ReadonlyMap<string, string> }>();
  readonly #events: FolderEvents<Owner>;
  readonly #touched = new Set<string>();
  readonly #lifetime = new AbortController();
  #gathering: NodeJS.Timeout | undefined;

  constructor(
    private readonly onOutdated: (owner: Owner) => void,
    logger: Pick<Logger, 'warn'>,
  ) {
    this.#events = new FolderEvents((folder, name) => this.#onEvent(folder, name), logger);
  }

  /** Begins the sweeps, which keep the process alive until `close`. */
  start(): void {
    // They end only by the abort.
    this.#sweepForever().catch(noop);
  }

  /** Replaces the owner's footprint. */
  async follow(owner: Owner, footprint: Footprint): Promise<void> {
    if (this.#lifetime.signal.aborted) return;
    const before = this.#followed.get(owner);
    const folders = footprint.folders();
    this.#followed.set(owner, { footprint, folders });
    const opened = new Set<string>();
    for (const [folder, identity] of folders) if (this.#events.add(folder, identity, owner)) opened.add(folder);
    for (const folder of before?.folders.keys() ?? []) if (!folders.has(folder)) this.#events.remove(folder, owner);

    // Between the look and now, nobody was listening for these.
    const unheard = [...footprint.marks.keys()].filter(
      (path) => !before?.footprint.marks.has(path) || opened.has(path) || opened.has(dirname(path)),
    );
    const read = rememberingStatusOf();
    await mapInBatches(unheard, (path) => this.#check(owner, footprint, path, read));
  }

  forget(owner: Owner): void {
    for (const folder of this.#followed.get(owner)?.folders.keys() ?? []) this.#events.remove(folder, owner);
    this.#followed.delete(owner);
  }

  close(): void {
    this.#lifetime.abort();
    clearTimeout(this.#gathering);
    this.#events.close();
    this.#followed.clear();
  }

  #onEvent(folder: string, name: string | undefined): void {
    if (name === undefined) {
      for (const owner of this.#events.ownersOf(folder)) this.onOutdated(owner);
      return;
    }
    this.#touched.add(join(folder, name));
    this.#gathering ??= setTimeout(() => void this.#examineTouched(), GATHER_MS);
  }

  async #examineTouched(): Promise<void> {
    const paths = [...this.#touched];
    this.#touched.clear();
    this.#gathering = undefined;
    await mapInBatches(paths, async (path) => {
      const now = await statusOf(path).catch(noop);
      for (const owner of this.#events.ownersOf(dirname(path))) {
        if (!now || this.#followed.get(owner)?.footprint.isOutdatedBy(path, now)) this.onOutdated(owner);
      }
    });
  }

  async #sweepForever(): Promise<never> {
    const pace = new Pace(SWEEP_SHARE_OF_CORE, this.#lifetime.signal);
    for (;;) {
      await pace.rest(BETWEEN_SWEEPS_MS);
      const read = rememberingStatusOf();
      for (const [owner, { footprint }] of this.#followed) {
        if (!footprint.isComplete) this.onOutdated(owner);
        for (const batch of batchesOf(footprint.marks.keys())) {
          await Promise.all(batch.map((path) => this.#check(owner, footprint, path, read)));
          await pace.restIfDue();
          if (this.#followed.get(owner)?.footprint !== footprint) break;
        }
      }
    }
  }

  /** After an error the owner looks for itself, and reports the error if it lasts. */
  async #check(owner: Owner, footprint: Footprint, path: string, read: typeof statusOf): Promise<void> {
    const hasChanged = await footprint.hasChangedAt(path, read).catch(() => true);
    if (hasChanged && this.#followed.get(owner)?.footprint === footprint) this.onOutdated(owner);
  }
}
