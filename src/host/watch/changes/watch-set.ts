import { readdir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { type FileStatus, isUnchanged, type statusOf } from './status.js';

/** What counts as a change of a path. With `identity`, only a replacement or new permissions count, and not a write. */
export type Detail = 'identity' | 'content';

/** Says whether a new entry in a folder calls for another scan. */
export type EntryFilter = (name: string, status: FileStatus) => boolean;

interface WatchedPath {
  readonly status: FileStatus;
  readonly detail: Detail;
  /** The status of the parent folder, read just before `status`. */
  readonly folder: FileStatus;
}

interface FolderListing {
  status: FileStatus;
  names: ReadonlySet<string>;
  readonly isRelevant: EntryFilter;
}

/** The real paths and folder listings that a scan depended on. If none changes, a new scan has the same result. */
export class WatchSet {
  readonly paths = new Map<string, WatchedPath>();
  readonly listings = new Map<string, FolderListing>();
  /** False if a temporary error cut the scan short. */
  isComplete = true;

  /** The folders to watch for events, each with its identity. */
  folders(): Map<string, string> {
    const folders = new Map<string, string>();
    for (const [path, { folder }] of this.paths) folders.set(dirname(path), folder.identity);
    for (const [path, { status }] of this.listings) folders.set(path, status.identity);
    return folders;
  }

  /** Whether the current status of `path` makes the scan out of date. */
  isOutdatedBy(path: string, now: FileStatus): boolean {
    const watched = this.paths.get(path);
    if (!watched) return this.listings.get(dirname(path))?.isRelevant(basename(path), now) ?? false;
    return watched.detail === 'content' ? !isUnchanged(watched.status, now) : watched.status.identity !== now.identity;
  }

  /** Polls one of the paths: has it changed, or has it gained a relevant entry? */
  async hasChangedAt(path: string, read: typeof statusOf): Promise<boolean> {
    const watched = this.paths.get(path) as WatchedPath;
    // No file can have appeared in an unchanged folder, and `lstat` is slow on a missing file.
    if (watched.status.kind === 'missing' && isUnchanged(watched.folder, await read(dirname(path)))) return false;
    const now = await read(path);
    if (this.isOutdatedBy(path, now)) return true;
    const listing = this.listings.get(path);
    if (!listing || isUnchanged(listing.status, now)) return false;
    const names = await readdir(path);
    for (const name of names.filter((each) => !listing.names.has(each))) {
      if (this.isOutdatedBy(join(path, name), await read(join(path, name)))) return true;
    }
    // Only irrelevant entries were added or removed. Record them, so that they are not examined again.
    listing.status = now;
    listing.names = new Set(names);
    return false;
  }
}
