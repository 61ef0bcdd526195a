import { lstat, readlink } from 'node:fs/promises';
import { isAbsolute, join } from 'node:path';
import { unlessMachineFault } from '../os/machine-fault.js';
import { isWithin, MAX_LINKS } from '../os/paths.js';

export interface Link {
  /** The link's own path, with all its ancestors resolved. */
  readonly path: string;
  readonly target: string;
}

/** A resolved path, with the symbolic links that led to it. Whoever created one of those links chose the result. */
export interface Route {
  readonly real: string;
  readonly kind: 'file' | 'folder';
  readonly links: readonly Link[];
}

/** Resolves an absolute path. Undefined unless it leads to a regular file or a folder. */
export async function routeOf(path: string): Promise<Route | undefined> {
  const remaining = path.split('/');
  const links: Link[] = [];
  let real = '/';
  try {
    for (let name = remaining.shift(); name !== undefined; name = remaining.shift()) {
      const next = join(real, name);
      if (!(await lstat(next)).isSymbolicLink()) {
        real = next;
        continue;
      }
      const target = await readlink(next);
      links.push({ path: next, target });
      if (links.length > MAX_LINKS) return undefined;
      if (isAbsolute(target)) real = '/';
      remaining.unshift(...target.split('/'));
    }
    const stats = await lstat(real);
    if (stats.isFile()) return { real, kind: 'file', links };
    return stats.isDirectory() ? { real, kind: 'folder', links } : undefined;
  } catch (error) {
    return unlessMachineFault(error);
  }
}

/** Resolves the paths, and leaves out those that lead to no file or folder. */
export async function routesOf(paths: readonly string[]): Promise<Route[]> {
  return (await Promise.all(paths.map(routeOf))).filter((route) => route !== undefined);
}

/** Whether one of the route's links lies in one of `folders`. */
export function hasLinkIn({ links }: Route, folders: readonly string[]): boolean {
  return links.some((link) => folders.some((folder) => isWithin(link.path, folder)));
}
