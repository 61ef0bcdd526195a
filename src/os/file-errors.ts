export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function hasErrorCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes(errorCode(error) ?? '');
}

export function isMissing(error: unknown): boolean {
  return hasErrorCode(error, 'ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG');
}

export function isDenied(error: unknown): boolean {
  return hasErrorCode(error, 'EACCES', 'EPERM');
}

/** A `catch` handler that turns ENOENT into undefined, and rethrows any other error. */
export function ignoreEnoent(error: unknown): undefined {
  if (errorCode(error) === 'ENOENT') return undefined;
  throw error;
}

/** A system error, such as EMFILE or EIO, that says nothing about the file and may be temporary. */
export function isTransient(error: unknown): boolean {
  return errorCode(error) !== undefined && !isMissing(error) && !isDenied(error);
}
