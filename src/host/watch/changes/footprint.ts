import { readdir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { isUnchanged, type Status, type statusOf } from './status.js';

/** With `identity`, a write to the file is no change. */
export type Detail = 'identity' | 'content';

/** Says whether a new entry of a folder is a reason to look again. */
export type Matters = (name: string, status: Status) => boolean;

interface Mark {
  readonly status: Status;
  readonly detail: Detail;
  /** That of the folder around it, from just before. */
  readonly folder: Status;
}

interface Listing {
  status: Status;
  names: ReadonlySet<string>;
  readonly matters: Matters;
}

/** The real paths that a look at some files has depended on. While none of them changes, another look finds the same. */
export class Footprint {
  readonly marks = new Map<string, Mark>();
  readonly listings = new Map<string, Listing>();
  /** False if an error that may pass has cut the look short. */
  isComplete = true;

  /** The folders whose events can concern it, each with its identity. */
  folders(): Map<string, string> {
    const folders = new Map<string, string>();
    for (const [path, { folder }] of this.marks) folders.set(dirname(path), folder.identity);
    for (const [path, { status }] of this.listings) folders.set(path, status.identity);
    return folders;
  }

  /** Whether what is now at `path` makes the look out of date. */
  isOutdatedBy(path: string, now: Status): boolean {
    const mark = this.marks.get(path);
    if (!mark) return this.listings.get(dirname(path))?.matters(basename(path), now) ?? false;
    return mark.detail === 'content' ? !isUnchanged(mark.status, now) : mark.status.identity !== now.identity;
  }

  /** Finds out without events whether the marked `path` has changed, or has gained an entry that matters. */
  async hasChangedAt(path: string, read: typeof statusOf): Promise<boolean> {
    const mark = this.marks.get(path) as Mark;
    // Nothing can have appeared in a folder that is unchanged, and asking for a missing file is slow.
    if (mark.status.kind === 'missing' && isUnchanged(mark.folder, await read(dirname(path)))) return false;
    const now = await read(path);
    if (this.isOutdatedBy(path, now)) return true;
    const listing = this.listings.get(path);
    if (!listing || isUnchanged(listing.status, now)) return false;
    const names = await readdir(path);
    for (const name of names.filter((each) => !listing.names.has(each))) {
      if (this.isOutdatedBy(join(path, name), await read(join(path, name)))) return true;
    }
    // Only data has come or gone, and need not be examined again.
    listing.status = now;
    listing.names = new Set(names);
    return false;
  }
}
