import type { Dirent } from 'node:fs';
import { readdir, readlink } from 'node:fs/promises';
import { basename, dirname, join, parse, sep } from 'node:path';
import { MAX_LINKS } from '../../../os/paths.js';
import { type Detail, Footprint, type Matters } from './footprint.js';
import { MISSING, rememberingStatusOf, type Status } from './status.js';

const SEPARATOR = sep === '/' ? '/' : /[/\\]/;

/** Where a path leads. If it leads nowhere, `real` is the first part of it that is missing. */
export interface Target {
  readonly real: string;
  readonly status: Status;
}

/** Reads the file system for one look, and keeps the footprint of all that it reads. */
export class Tracer {
  readonly footprint = new Footprint();
  readonly #statusOf = rememberingStatusOf();
  readonly #folders = new Map<string, Promise<Target>>();

  /** Like `realpath`, but every link on the way is marked too, since swapping any of them changes the answer. */
  async resolve(path: string, detail: Detail = 'content'): Promise<Target> {
    const parent = dirname(path);
    const folder = this.#folders.get(parent) ?? this.#walk(undefined, parent, { links: MAX_LINKS });
    this.#folders.set(parent, folder);
    const target = await this.#walk(await folder, basename(path), { links: MAX_LINKS });
    // A folder's own content is its names, of which `list` says which matter.
    await this.#mark(target.real, target.status.kind === 'file' ? detail : 'identity');
    return target;
  }

  /** `folder` comes from `resolve`. */
  async list({ real, status }: Target, matters: Matters): Promise<Dirent[]> {
    const entries = await readdir(real, { withFileTypes: true });
    // Links can lead to one folder for two purposes.
    const earlier = this.footprint.listings.get(real)?.matters;
    this.footprint.listings.set(real, {
      status,
      names: new Set(entries.map(({ name }) => name)),
      matters: earlier ? (...entry) => earlier(...entry) || matters(...entry) : matters,
    });
    return entries;
  }

  /** What is at a path, without marking it or following it if it is a link. */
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
    await this.#mark(link, 'content');
    return allowed.links-- > 0 ? this.#walk(folder, await readlink(link), allowed) : { real: link, status: MISSING };
  }

  async #mark(real: string, detail: Detail): Promise<void> {
    const [folder, status] = [await this.#statusOf(dirname(real)), await this.#statusOf(real)];
    const { marks } = this.footprint;
    if (marks.get(real)?.detail !== 'content') marks.set(real, { status, detail, folder });
  }
}
