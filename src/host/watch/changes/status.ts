import type { Stats } from 'node:fs';
import { lstat } from 'node:fs/promises';
import { isDenied, isMissing } from '../../../os/file-errors.js';
import { isExecutable } from '../../spec/discovery.js';

/** File times are coarse, so a file this young could change again without its times showing it. */
const YOUNG_MS = 1000;

/** What is at a path, without following a link. */
export interface Status {
  readonly kind: 'file' | 'folder' | 'link' | 'other' | 'missing' | 'denied';
  /** Changes when something else takes the path, or the permissions change. */
  readonly identity: string;
  /** Changes with the content. For a folder, the content is the names in it. */
  readonly version: string;
  readonly size: number;
  readonly inode: string;
  readonly bornAt: number;
  /** A system that keeps no time of birth may give the time of the last change in its place. */
  readonly isBirthCertain: boolean;
  readonly isYoung: boolean;
  readonly isExecutable: boolean;
}

const NOTHING = {
  version: '',
  size: 0,
  inode: '',
  bornAt: 0,
  isBirthCertain: false,
  isYoung: false,
  isExecutable: false,
};
export const MISSING: Status = { ...NOTHING, kind: 'missing', identity: 'missing' };
const DENIED: Status = { ...NOTHING, kind: 'denied', identity: 'denied' };

/** Throws on an error such as EIO, which must not look like a removal. */
export async function statusOf(path: string): Promise<Status> {
  try {
    const stats = await lstat(path);
    return {
      kind: kindOf(stats),
      identity: `${stats.dev} ${stats.ino} ${stats.mode} ${stats.uid} ${stats.gid}`,
      version: `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`,
      size: stats.size,
      inode: `${stats.dev} ${stats.ino}`,
      bornAt: stats.birthtimeMs,
      isBirthCertain: stats.birthtimeMs !== stats.ctimeMs,
      isYoung: Math.abs(Date.now() - stats.ctimeMs) < YOUNG_MS,
      isExecutable: isExecutable(path, stats),
    };
  } catch (error) {
    if (isMissing(error)) return MISSING;
    if (isDenied(error)) return DENIED;
    throw error;
  }
}

/** `statusOf` for one pass over many files, which reads each path once. */
export function rememberingStatusOf(): typeof statusOf {
  const known = new Map<string, Promise<Status>>();
  return (path) => {
    const status = known.get(path) ?? statusOf(path);
    known.set(path, status);
    return status;
  };
}

export function isUnchanged(before: Status, now: Status): boolean {
  return !before.isYoung && before.identity === now.identity && before.version === now.version;
}

/** File systems give the number of a deleted inode to a new one, so the time of birth has to agree too. */
export function isSameInode(a: Status, b: Status): boolean {
  return a.inode === b.inode && (a.bornAt === b.bornAt || !(a.isBirthCertain || b.isBirthCertain));
}

function kindOf(stats: Stats): Status['kind'] {
  if (stats.isFile()) return 'file';
  if (stats.isDirectory()) return 'folder';
  return stats.isSymbolicLink() ? 'link' : 'other';
}
