import type { Dirent, Stats } from 'node:fs';
import { dirname, sep } from 'node:path';
import { hasErrorCode } from './file-errors.js';

/** Whether `path` is `folder` or is below it. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/** The folders above `path`, the nearest first. */
export function parentsOf(path: string): string[] {
  const parent = dirname(path);
  return parent === path ? [] : [parent, ...parentsOf(parent)];
}

export function kindOf(entry: Dirent<string | Buffer> | Stats): 'file' | 'folder' | 'link' | 'other' {
  if (entry.isFile()) return 'file';
  if (entry.isDirectory()) return 'folder';
  return entry.isSymbolicLink() ? 'link' : 'other';
}

/** A `catch` handler for `readlink`. It rethrows other errors, such as ENAMETOOLONG, which could hide a link. */
export function notALink(error: unknown): undefined {
  if (hasErrorCode(error, 'EINVAL', 'ENOENT', 'ENOTDIR', 'UNKNOWN')) return undefined;
  throw error;
}

/** How many symbolic links one path may lead through. Linux follows as many. */
export const MAX_LINKS = 40;
