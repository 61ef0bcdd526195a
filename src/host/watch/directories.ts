import { dirname, join } from 'node:path';
import { hasCode } from '#core';
import { isTransient } from '../../os/file-errors.js';
import type { Problems } from '../report/problems.js';
import { discover, isIgnored, mayBePluginFile } from '../spec/discovery.js';
import { mapInBatches } from './batches.js';
import type { Footprint, Matters } from './changes/footprint.js';
import { type Target, Tracer } from './changes/tracer.js';
import { isManifest } from './folder-code.js';

const mayBePlugin: Matters = (name, { kind }) =>
  kind === 'file' ? mayBePluginFile(name) : kind !== 'missing' && !isIgnored(name);

/** Which plugins the host's directories hold. */
export class Directories {
  #paths: ReadonlySet<string> = new Set();
  /** A copy stays one when its original goes, or removing `tool` would start `tool.old`. */
  #copies: ReadonlySet<string> = new Set();

  constructor(
    readonly dirs: readonly string[],
    private readonly problems: Problems,
    private readonly onNewCopies: (paths: string[]) => void,
  ) {}

  /** Takes over the copies that the host has found, and reported, at its start. */
  keepCopies(paths: readonly string[]): void {
    this.#copies = new Set(paths);
  }

  get paths(): ReadonlySet<string> {
    return this.#paths;
  }

  /** `known` are the plugins that were there before, for which an error that may pass changes nothing. */
  async look(known: Iterable<string>): Promise<Footprint> {
    // The footprint comes first, so that whatever changes after the discovery outdates it.
    const footprint = await this.#trace();
    const { paths, copies, unsure, problems } = await discover(this.dirs);
    for (const dir of this.dirs) {
      const error = problems.find(({ path }) => path === dir)?.error;
      if (!error) this.problems.clear(dir);
      else if (error.message !== this.problems.get(dir)?.message) this.problems.report(dir, error);
    }
    if (unsure.length > 0 || problems.some(({ error }) => isTransient(error.cause))) footprint.isComplete = false;

    // A directory that cannot be read for the moment has not lost its plugins.
    const unreadable = problems.filter(({ error }) => !hasCode(error, 'NOT_FOUND')).map(({ path }) => path);
    const hidden = new Set(unsure);
    const isHidden = (path: string): boolean => hidden.has(path) || unreadable.includes(dirname(path));
    this.onNewCopies(copies.filter((path) => !this.#copies.has(path)));
    const listed = new Set(paths);
    this.#copies = new Set([...copies, ...[...this.#copies].filter((path) => listed.has(path) || isHidden(path))]);
    const found = paths.filter((path) => !isHidden(path) && !this.#copies.has(path));
    this.#paths = new Set([...found, ...[...known].filter(isHidden)]);
    return footprint;
  }

  /** All that discovery goes by: each entry's kind and run bit, and each folder's manifests. */
  async #trace(): Promise<Footprint> {
    const tracer = new Tracer();
    const onError = (error: unknown): void => {
      if (isTransient(error)) tracer.footprint.isComplete = false;
    };
    const namesIn = async (folder: Target, matters: Matters): Promise<string[]> =>
      folder.status.kind === 'folder' ? (await tracer.list(folder, matters)).map(({ name }) => name) : [];
    const traceEntry = async (dir: string, name: string): Promise<void> => {
      if (!mayBePlugin(name, (await tracer.peek(join(dir, name))).status)) return;
      const entry = await tracer.resolve(join(dir, name), 'identity');
      const manifests = (await namesIn(entry, isManifest)).filter(isManifest);
      for (const manifest of manifests) await tracer.resolve(join(entry.real, manifest), 'identity');
    };
    const traceDir = async (path: string): Promise<void> => {
      const dir = await tracer.resolve(path, 'identity');
      await mapInBatches(await namesIn(dir, mayBePlugin), (name) => traceEntry(dir.real, name).catch(onError));
    };
    for (const dir of this.dirs) await traceDir(dir).catch(onError);
    return tracer.footprint;
  }
}
