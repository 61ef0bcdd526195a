import { realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import type { PathGrant, PathRight } from '../grants.js';

/** Whether `path` is `root`, or at most `depth` names below it. */
export function reaches(root: string, path: string, depth: number): boolean {
  const below = relative(root, path);
  const names = below.split(sep).filter(Boolean);
  return !isAbsolute(below) && names[0] !== '..' && names.length <= depth;
}

/** A plugin's path grants. Links in them are resolved once, so that one which appears later moves no grant. */
export class PathGrants {
  /** `entry` differs from `real` when the last name is a link: it is the link itself. */
  readonly #grants: (PathGrant & { readonly real: string; readonly entry: string })[];

  constructor(grants: readonly PathGrant[] = []) {
    this.#grants = grants
      .map((grant) => ({ ...grant, real: realPath(grant.path), entry: inRealFolder(grant.path) }))
      .sort((a, b) => b.path.length - a.path.length);
  }

  /** `path` under the real name of the closest grant that gives `right` to it, if any does. Looks at no file. */
  admit(path: string, right: PathRight): string | undefined {
    for (const { path: written, real, entry, allow, recursive } of this.#grants) {
      if (!allow.includes(right)) continue;
      if (right === 'delete' && path === written) return entry;
      // Listing a folder shows what is one level further down.
      const depth = recursive ? Infinity : Number(right !== 'list');
      const root = [real, written].find((each) => reaches(each, path, depth));
      if (root !== undefined) return join(real, relative(root, path));
    }
    return undefined;
  }
}

/** As far as it exists. */
function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : inRealFolder(path);
  }
}

function inRealFolder(path: string): string {
  return join(realPath(dirname(path)), basename(path));
}
