import { dirname } from 'node:path';
import { isWithin } from '../os/paths.js';
import { PATH_RIGHTS, type PathGrant, type PathRight } from '../permissions/grants.js';
import { hasLinkIn, type Route, routeOf } from './route.js';

/** Mounting these would expose the host's processes and devices. */
const KERNEL_FOLDERS = ['/proc', '/sys', '/dev'];
const RIGHTS_OF_A_MOUNT = {
  file: { readOnly: ['read'], writable: ['read', 'write'] },
  folder: { readOnly: ['read', 'list'], writable: PATH_RIGHTS },
} as const;

export interface GrantedPaths {
  readonly readOnly: Route[];
  readonly writable: Route[];
  /** Where the plugin could have put a symbolic link: in its own files, or in folders where it may create files. */
  readonly untrusted: string[];
}

type Located = PathGrant & Route;

/** A granted path is mounted only if the mount allows nothing beyond the grants. The file service covers the rest. */
export async function grantedPaths(
  grants: readonly PathGrant[],
  shipped: readonly Route[],
  socketDir: string,
): Promise<GrantedPaths> {
  const routes = await Promise.all(grants.map(({ path }) => routeOf(path)));
  const located = grants.flatMap((grant, index) => (routes[index] ? { ...grant, ...routes[index] } : []));
  const creatable = located.filter(({ allow }) => allow.includes('create'));
  const untrusted = [...shipped, ...creatable].map(({ real }) => real);
  const trusted = located.filter((grant) => !hasLinkIn(grant, untrusted));
  const result: GrantedPaths = { readOnly: [], writable: [], untrusted };
  for (const grant of trusted) {
    // Other plugins' sockets are next to this plugin's, and even a read-only mount allows connecting to a socket.
    if (isWithin(socketDir, grant.real) || KERNEL_FOLDERS.some((folder) => isWithin(grant.real, folder))) continue;
    const rights = trusted.filter((other) => coversAll(other, grant)).flatMap(({ allow }) => allow);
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
