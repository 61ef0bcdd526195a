import { errorCode } from './small-file.js';

export function isMissing(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG'].includes(errorCode(error) ?? '');
}

export function isDenied(error: unknown): boolean {
  return ['EACCES', 'EPERM'].includes(errorCode(error) ?? '');
}

/** An error of the system, such as EMFILE or EIO, which says nothing about the file and may pass. */
export function isTransient(error: unknown): boolean {
  return errorCode(error) !== undefined && !isMissing(error) && !isDenied(error);
}
