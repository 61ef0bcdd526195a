import { readlink, realpath } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, sep } from 'node:path';
import { quote } from '#core';
import { shortHash } from '../integrity/checksum.js';
import type { LockSpec } from '../lock/claim.js';
import { DRAFT_SUFFIX, draftPrefix } from '../os/durable-file.js';
import { errorCode } from '../os/file-errors.js';
import { MAX_LINKS, notALink } from '../os/paths.js';

const MAX_HOLD_MS = 30_000;

export function statePath(dir: string, plugin: string): string {
  // The hash separates names that differ only in case, or in characters that a file name cannot contain.
  return join(dir, `${plugin.replace(/^\.|[^\w.-]/g, '_').slice(0, 64)}-${shortHash(plugin)}.json`);
}

/** The file that a write to `path` must replace, so that a link stays a link. The file need not exist yet. */
export async function followLinks(path: string): Promise<string> {
  let current = path;
  for (let links = 0; links <= MAX_LINKS; links++) {
    const target = await readlink(current).catch(notALink);
    if (target === undefined) return current;
    // `join` would shorten a `..` that comes after a link to a folder.
    const next = isAbsolute(target) ? target : dirname(current) + sep + target;
    const folder = await realpath(dirname(next)).catch((error) => {
      if (errorCode(error) !== 'ENOENT') throw error;
      throw new Error(
        `it is a link to ${quote(target)}, whose folder does not exist. Restore the folder, or remove the link`,
      );
    });
    current = join(folder, basename(next));
  }
  throw new Error('it is a link that forms a loop');
}

/**
 * The lock for the whole file, or with `key` the lock that reserves that key. The lock depends only on the real file,
 * `target`, so writers that reach the file through different links share one lock.
 */
export function lockOf(target: string, key?: string): LockSpec {
  const name = basename(target);
  const hash = /-([\da-f]{16})\.json$/.exec(name)?.[1] ?? shortHash(name);
  // Claims are named like drafts, so that `removeDrafts` removes stale claims too.
  const keyPart = key === undefined ? '' : `key-${shortHash(key)}.`;
  const prefix = `${draftPrefix(target)}${hash}.${keyPart}`;
  return { folder: dirname(target), prefix, suffix: DRAFT_SUFFIX, isFenced: true, maxHoldMs: MAX_HOLD_MS };
}
