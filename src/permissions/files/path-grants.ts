import { realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import type { PathGrant, PathRight } from '../grants.js';

/** Whether `path` is `root`, or at most `depth` names below it. */
export function reaches(root: string, path: string, depth: number): boolean {
  const below = relative(root, path);
  const names = below.split(sep).filter(Boolean);
  return !isAbsolute(below) && names[0] !== '..' && names.length <= depth;
}

/** A plugin's path grants. Their links are resolved once, so a link that is created later cannot move a grant. */
export class PathGrants {
  /** `entry` differs from `real` if the last part of the path is a link. `entry` is then the link itself. */
  readonly #grants: (PathGrant & { readonly real: string; readonly entry: string })[];

  constructor(grants: readonly PathGrant[] = []) {
    this.#grants = grants
      .map((grant) => ({ ...grant, real: realPath(grant.path), entry: inRealFolder(grant.path) }))
      .sort((a, b) => b.path.length - a.path.length);
  }

  /** Rebases `path` on the real path of the closest grant that gives `right` to it, if any. Reads no file. */
  resolveIfGranted(path: string, right: PathRight): string | undefined {
    for (const { path: written, real, entry, allow, recursive } of this.#grants) {
      if (!allow.includes(right)) continue;
      if (right === 'delete' && path === written) return entry;
      // Listing a subfolder would reveal entries one level deeper than the grant.
      const directDepth = right === 'list' ? 0 : 1;
      const depth = recursive ? Infinity : directDepth;
      const root = [real, written].find((each) => reaches(each, path, depth));
      if (root !== undefined) return join(real, relative(root, path));
    }
    return undefined;
  }
}

/** Like `realpath`, but the end of the path need not exist. */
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
