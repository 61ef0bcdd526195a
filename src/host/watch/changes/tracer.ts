import type { Dirent } from 'node:fs';
import { readdir, readlink } from 'node:fs/promises';
import { basename, dirname, join, parse, sep } from 'node:path';
import { MAX_LINKS } from '../../../os/paths.js';
import { cachedStatusOf, type FileStatus, MISSING } from './status.js';
import { type Detail, type EntryFilter, WatchSet } from './watch-set.js';

const SEPARATOR = sep === '/' ? '/' : /[/\\]/;

/** Where a path leads. If the path does not resolve, `real` ends at the first part that is missing. */
export interface Target {
  readonly real: string;
  readonly status: FileStatus;
}

/** Reads the file system for one scan, and records everything that it reads in a watch set. */
export class Tracer {
  readonly watchSet = new WatchSet();
  readonly #statusOf = cachedStatusOf();
  readonly #folders = new Map<string, Promise<Target>>();

  /** Like `realpath`. Also watches every link on the way, since replacing any of them changes the result. */
  async resolve(path: string, detail: Detail = 'content'): Promise<Target> {
    const parent = dirname(path);
    const folder = this.#folders.get(parent) ?? this.#walk(undefined, parent, { links: MAX_LINKS });
    this.#folders.set(parent, folder);
    const target = await this.#walk(await folder, basename(path), { links: MAX_LINKS });
    // A folder's content is its entries, and `list` decides which of those are relevant.
    await this.#watch(target.real, target.status.kind === 'file' ? detail : 'identity');
    return target;
  }

  /** Lists a folder that `resolve` returned, and watches it for new entries that pass `isRelevant`. */
  async list({ real, status }: Target, isRelevant: EntryFilter): Promise<Dirent[]> {
    const entries = await readdir(real, { withFileTypes: true });
    // Through links, one folder can be listed twice with different filters.
    const earlier = this.watchSet.listings.get(real)?.isRelevant;
    this.watchSet.listings.set(real, {
      status,
      names: new Set(entries.map(({ name }) => name)),
      isRelevant: earlier ? (...entry) => earlier(...entry) || isRelevant(...entry) : isRelevant,
    });
    return entries;
  }

  /** Reads a path's status, without watching the path or following a link. */
  async peek(real: string): Promise<Target> {
    return { real, status: await this.#statusOf(real) };
  }

  async #walk(from: Target | undefined, path: string, allowed: { links: number }): Promise<Target> {
    const { root } = parse(path);
    let target = root || !from ? await this.peek(root) : from;
    for (const name of path.slice(root.length).split(SEPARATOR).filter(Boolean)) {
      if (target.status.kind === 'denied') return target;
      if (target.status.kind !== 'folder') return { real: target.real, status: MISSING };
      const next = await this.peek(join(target.real, name));
      target = next.status.kind === 'link' ? await this.#follow(target, next.real, allowed) : next;
    }
    return target;
  }

  async #follow(folder: Target, link: string, allowed: { links: number }): Promise<Target> {
    await this.#watch(link, 'content');
    if (allowed.links-- <= 0) return { real: link, status: MISSING };
    return this.#walk(folder, await readlink(link), allowed);
  }

  async #watch(real: string, detail: Detail): Promise<void> {
    const folder = await this.#statusOf(dirname(real));
    const status = await this.#statusOf(real);
    const { paths } = this.watchSet;
    if (paths.get(real)?.detail !== 'content') paths.set(real, { status, detail, folder });
  }
}
