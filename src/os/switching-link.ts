import { readlink } from 'node:fs/promises';
import { basename, join, sep } from 'node:path';
import { errorCode } from './small-file.js';

// While an install or an uninstall switches, a name in the plugin directory is a link to
// `.outrigger/<id>/switch/current/<name>`. src/install/switch.ts makes these links, and a host has to know them.

export const STORE = '.outrigger';
export const SWITCH = 'switch';
export const POINTER = 'current';

export function switchingTarget(id: string, name: string): string {
  return join(STORE, id, SWITCH, POINTER, name);
}

/** The id of the version whose switch the link called `name` leads through. Undefined for any other target. */
export function switchOf(name: string, target: string): string | undefined {
  const [, id = ''] = target.split(sep);
  return target === switchingTarget(id, name) ? id : undefined;
}

/**
 * For a path that leads nowhere: true if it stands for a plugin that is not installed yet, or not any more. Any other
 * broken link is a mistake to report.
 */
export function isNotInstalled(path: string): Promise<boolean> {
  return readlink(path).then(
    (target) => switchOf(basename(path), target) !== undefined,
    (error) => errorCode(error) === 'ENOENT',
  );
}
