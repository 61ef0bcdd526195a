import { errorCode } from './small-file.js';

export function isMissing(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG'].includes(errorCode(error) ?? '');
}

export function isDenied(error: unknown): boolean {
  return ['EACCES', 'EPERM'].includes(errorCode(error) ?? '');
}

/** A system error, such as EMFILE or EIO, that says nothing about the file and may be temporary. */
export function isTransient(error: unknown): boolean {
  return errorCode(error) !== undefined && !isMissing(error) && !isDenied(error);
}
