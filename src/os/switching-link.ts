import { readlink } from 'node:fs/promises';
import { basename, join, sep } from 'node:path';
import { errorCode } from './file-errors.js';

// During the switch of an install or an uninstall, a name in the plugin directory is a link to
// `.outrigger/<id>/switch/current/<name>`. src/install/switch.ts creates these links, and a host has to recognize them.

export const STORE = '.outrigger';
export const SWITCH = 'switch';
export const POINTER = 'current';

export function switchingTarget(id: string, name: string): string {
  return join(STORE, id, SWITCH, POINTER, name);
}

/** If the link called `name` points through a switch, returns the id of the version that contains the switch. */
export function switchOf(name: string, target: string): string | undefined {
  const [, id = ''] = target.split(sep);
  return target === switchingTarget(id, name) ? id : undefined;
}

/**
 * For a path that does not resolve. True if nothing is there, or if the plugin is in the middle of being installed or
 * uninstalled. Any other broken link is a mistake to report.
 */
export function isNotInstalled(path: string): Promise<boolean> {
  return readlink(path).then(
    (target) => switchOf(basename(path), target) !== undefined,
    (error) => errorCode(error) === 'ENOENT',
  );
}
