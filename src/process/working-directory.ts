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

/** Where a plugin runs: in the folder that it asks for, or else in the host's, for as long as that is there. */
export function workingDirectory({ cwd, ownPath }: { cwd?: string | undefined; ownPath?: string | undefined }): string {
  if (cwd !== undefined) return resolve(cwd);
  return hostDirectory() ?? (ownPath === undefined ? resolve('/') : dirname(ownPath));
}
