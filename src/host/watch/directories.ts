import { dirname, join } from 'node:path';
import { hasCode } from '#core';
import { isTransient } from '../../os/file-errors.js';
import type { Problems } from '../report/problems.js';
import { type Discovery, type DiscoveryOptions, discover, isIgnored, mayBePluginFile } from '../spec/discovery.js';
import { PACKAGE_JSON } from '../spec/package-manifest.js';
import type { PassedOver } from '../spec/passed-over.js';
import { mapInBatches } from './batches.js';
import { type Target, Tracer } from './changes/tracer.js';
import type { EntryFilter, WatchSet } from './changes/watch-set.js';
import { isManifest } from './folder-code.js';

const mayBePlugin: EntryFilter = (name, { kind }) =>
  kind === 'file' ? mayBePluginFile(name) : kind !== 'missing' && !isIgnored(name);

/** Tracks which plugins are in the host's directories. */
export class Directories {
  #paths: ReadonlySet<string> = new Set();
  /** Backup copies, such as `tool.old`. A copy stays ignored after its original is removed, or it would start then. */
  #copies: ReadonlySet<string> = new Set();
  #reported: ReadonlySet<string> = new Set();

  constructor(
    readonly dirs: readonly string[],
    private readonly options: DiscoveryOptions,
    private readonly problems: Problems,
    private readonly onPassedOver: (fresh: PassedOver[]) => void,
  ) {}

  /** Takes over what the host found and reported at its start. */
  continueFrom({ copies, passedOver }: Discovery): void {
    this.#copies = new Set(copies);
    this.#reported = new Set(passedOver.map(({ path }) => path));
  }

  get paths(): ReadonlySet<string> {
    return this.#paths;
  }

  /** Discovers the plugins again. `known` are the earlier plugins, which a temporary error must not remove. */
  async scan(known: Iterable<string>): Promise<WatchSet> {
    // Build the watch set first, so that any change after the discovery makes it out of date.
    const watchSet = await this.#trace();
    const { paths, copies, passedOver, unsure, problems } = await discover(this.dirs, this.options);
    for (const dir of this.dirs) {
      const error = problems.find(({ path }) => path === dir)?.error;
      if (!error) this.problems.clear(dir);
      else if (error.message !== this.problems.get(dir)?.message) this.problems.report(dir, error);
    }
    if (unsure.length > 0 || problems.some(({ error }) => isTransient(error.cause))) watchSet.isComplete = false;

    // A directory that is temporarily unreadable keeps its plugins.
    const unreadable = problems.filter(({ error }) => !hasCode(error, 'NOT_FOUND')).map(({ path }) => path);
    const hidden = new Set(unsure);
    const isHidden = (path: string): boolean => hidden.has(path) || unreadable.includes(dirname(path));
    this.onPassedOver(passedOver.filter(({ path }) => !this.#reported.has(path) && !this.#copies.has(path)));
    this.#reported = new Set(passedOver.map(({ path }) => path));
    const listed = new Set(paths);
    const stillPresent = [...this.#copies].filter((path) => listed.has(path) || isHidden(path));
    this.#copies = new Set([...copies, ...stillPresent]);
    const found = paths.filter((path) => !isHidden(path) && !this.#copies.has(path));
    this.#paths = new Set([...found, ...[...known].filter(isHidden)]);
    return watchSet;
  }

  /** Watches what discovery depends on: each entry's kind and executable bit, and each folder's manifests. */
  async #trace(): Promise<WatchSet> {
    const tracer = new Tracer();
    const onError = (error: unknown): void => {
      if (isTransient(error)) tracer.watchSet.isComplete = false;
    };
    const namesIn = async (folder: Target, isRelevant: EntryFilter): Promise<string[]> =>
      folder.status.kind === 'folder' ? (await tracer.list(folder, isRelevant)).map(({ name }) => name) : [];
    const traceEntry = async (dir: string, name: string): Promise<void> => {
      if (!mayBePlugin(name, (await tracer.peek(join(dir, name))).status)) return;
      const entry = await tracer.resolve(join(dir, name), 'identity');
      const manifests = (await namesIn(entry, isManifest)).filter(isManifest);
      // A package.json makes a plugin only by its content.
      for (const manifest of manifests) {
        await tracer.resolve(join(entry.real, manifest), manifest === PACKAGE_JSON ? undefined : 'identity');
      }
    };
    const traceDir = async (path: string): Promise<void> => {
      const dir = await tracer.resolve(path, 'identity');
      await mapInBatches(await namesIn(dir, mayBePlugin), (name) => traceEntry(dir.real, name).catch(onError));
    };
    for (const dir of this.dirs) await traceDir(dir).catch(onError);
    return tracer.watchSet;
  }
}
