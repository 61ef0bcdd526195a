import { sep } from 'node:path';
import { errorCode } from './small-file.js';

/** Whether `path` is `folder` or is below it. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/** A `catch` handler for `readlink`. It rethrows other errors, such as ENAMETOOLONG, which could hide a link. */
export function notALink(error: unknown): undefined {
  if (['EINVAL', 'ENOENT', 'ENOTDIR', 'UNKNOWN'].includes(errorCode(error) ?? '')) return undefined;
  throw error;
}

/** How many symbolic links one path may lead through. Linux follows as many. */
export const MAX_LINKS = 40;
