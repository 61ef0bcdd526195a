import { dirname } from 'node:path';
import { isWithin } from '../os/paths.js';
import { PATH_RIGHTS, type PathGrant, type PathRight } from '../permissions/grants.js';
import { isLedFrom, type Route, routeOf } from './route.js';

/** These would show the host's processes and devices. */
const KERNEL_FOLDERS = ['/proc', '/sys', '/dev'];
const RIGHTS_OF_A_MOUNT = {
  file: { readOnly: ['read'], writable: ['read', 'write'] },
  folder: { readOnly: ['read', 'list'], writable: PATH_RIGHTS },
} as const;

export interface GrantedPaths {
  readonly readOnly: Route[];
  readonly writable: Route[];
  /** Where the plugin can have put a symbolic link: in what it came with, or in an earlier run. */
  readonly untrusted: string[];
}

type Located = PathGrant & Route;

/** The largest mounts that give no more than the grants. What they leave out is for the host's file service. */
export async function grantedPaths(
  grants: readonly PathGrant[],
  shipped: readonly Route[],
  socketDir: string,
): Promise<GrantedPaths> {
  const routes = await Promise.all(grants.map(({ path }) => routeOf(path)));
  const located = grants.flatMap((grant, index) => (routes[index] ? { ...grant, ...routes[index] } : []));
  const untrusted = [...shipped, ...located.filter(({ allow }) => allow.includes('create'))].map(({ real }) => real);
  const honest = located.filter((grant) => !isLedFrom(grant, untrusted));
  const result: GrantedPaths = { readOnly: [], writable: [], untrusted };
  for (const grant of honest) {
    // The sockets of other plugins lie beside this one's, and even a read-only mount lets a socket be dialled.
    if (isWithin(socketDir, grant.real) || KERNEL_FOLDERS.some((folder) => isWithin(grant.real, folder))) continue;
    const rights = honest.filter((other) => coversAll(other, grant)).flatMap(({ allow }) => allow);
    const has = (needed: readonly PathRight[]): boolean => needed.every((right) => rights.includes(right));
    const { readOnly, writable } = RIGHTS_OF_A_MOUNT[grant.kind];
    if (has(writable)) result.writable.push(grant);
    else if (has(readOnly)) result.readOnly.push(grant);
  }
  return result;
}

function coversAll(grant: Located, { real, kind }: Route): boolean {
  if (grant.recursive) return isWithin(real, grant.real);
  return kind === 'file' && (real === grant.real || dirname(real) === grant.real);
}
