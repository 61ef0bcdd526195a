import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

/** Undefined if a deploy has removed the folder that this process was started in. */
export function hostDirectory(): string | undefined {
  try {
    return existsSync(process.cwd()) ? process.cwd() : undefined;
  } catch {
    return undefined;
  }
}

/** A plugin runs in its `cwd`, or else in the host's working directory. If that is gone, it runs beside its file. */
export function workingDirectory({ cwd, ownPath }: { cwd?: string | undefined; ownPath?: string | undefined }): string {
  if (cwd !== undefined) return resolve(cwd);
  return hostDirectory() ?? (ownPath === undefined ? resolve('/') : dirname(ownPath));
}
