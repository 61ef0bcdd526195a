import { lstat } from 'node:fs/promises';
import { systemTime } from '#core';
import { isDenied, isMissing } from '../../../os/file-errors.js';
import { kindOf } from '../../../os/paths.js';
import { isExecutable } from '../../spec/discovery.js';

/** File times are coarse, so a file that changed this recently could change again and keep the same times. */
const RECENT_MS = 1000;

/** What is at a path, without following a link. */
export interface FileStatus {
  readonly kind: 'file' | 'folder' | 'link' | 'other' | 'missing' | 'denied';
  /** Changes when the file is replaced, or its permissions change. */
  readonly identity: string;
  /** Changes with the content. For a folder, the content is the names in it. */
  readonly version: string;
  readonly size: number;
  readonly inode: string;
  readonly createdAt: number;
  /** False if `createdAt` may really be the time of the last change, as on a system that records no creation time. */
  readonly hasCreationTime: boolean;
  readonly isRecent: boolean;
  readonly isExecutable: boolean;
}

const NOTHING = {
  version: '',
  size: 0,
  inode: '',
  createdAt: 0,
  hasCreationTime: false,
  isRecent: false,
  isExecutable: false,
};
export const MISSING: FileStatus = { ...NOTHING, kind: 'missing', identity: 'missing' };
const DENIED: FileStatus = { ...NOTHING, kind: 'denied', identity: 'denied' };

/** Throws on an error such as EIO, which must not look like a removal. */
export async function statusOf(path: string): Promise<FileStatus> {
  try {
    const stats = await lstat(path);
    return {
      kind: kindOf(stats),
      identity: `${stats.dev} ${stats.ino} ${stats.mode} ${stats.uid} ${stats.gid}`,
      version: `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`,
      size: stats.size,
      inode: `${stats.dev} ${stats.ino}`,
      createdAt: stats.birthtimeMs,
      hasCreationTime: stats.birthtimeMs !== stats.ctimeMs,
      isRecent: Math.abs(systemTime() - stats.ctimeMs) < RECENT_MS,
      isExecutable: isExecutable(path, stats),
    };
  } catch (error) {
    if (isMissing(error)) return MISSING;
    if (isDenied(error)) return DENIED;
    throw error;
  }
}

/** A version of `statusOf` that reads each path only once. Use it for a single pass over many files. */
export function cachedStatusOf(): typeof statusOf {
  const known = new Map<string, Promise<FileStatus>>();
  return (path) => {
    const status = known.get(path) ?? statusOf(path);
    known.set(path, status);
    return status;
  };
}

export function isUnchanged(before: FileStatus, now: FileStatus): boolean {
  return !before.isRecent && before.identity === now.identity && before.version === now.version;
}

/** File systems reuse the number of a deleted inode, so the creation time has to match too. */
export function isSameInode(a: FileStatus, b: FileStatus): boolean {
  return a.inode === b.inode && (a.createdAt === b.createdAt || !(a.hasCreationTime || b.hasCreationTime));
}
