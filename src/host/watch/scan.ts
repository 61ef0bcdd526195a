import { messageOf, quote } from '#core';
import { isDenied, isMissing } from '../../os/file-errors.js';
import { type Target, Tracer } from './changes/tracer.js';
import type { CacheEntry, Content, ContentCache } from './content-cache.js';

/** Used as the hash of a file that is needed but does not exist. */
export const ABSENT = 'absent';

/** A file's content, with the path that the plugin's code uses and the real path. */
export interface CodeFile extends Content {
  readonly path: string;
  readonly real: string;
}

/** One pass over the files of a plugin, and what it has found so far. */
export class Scan {
  readonly tracer = new Tracer();
  readonly code = new Map<string, string>();
  /** False once a file or folder could not be read. */
  isFullyRead = true;
  /** Warnings for the log about what cannot be watched. */
  readonly warnings = new Set<string>();
  readonly cacheEntries: CacheEntry[] = [];

  constructor(private readonly contentCache: ContentCache) {}

  /** Reads `target`, which is where `path` leads. Resolves with undefined if the target is not a file. */
  async read(path: string, target: Target): Promise<CodeFile | undefined> {
    const { real, status } = target;
    if (status.kind === 'denied') throw Object.assign(new Error('EACCES: permission denied'), { code: 'EACCES' });
    if (status.kind !== 'file') return undefined;
    const entry = await this.contentCache.read(target);
    this.cacheEntries.push(entry);
    const { hash, format, imports } = entry.content;
    // The real path is part of the hash, because the same text in another folder imports other files.
    return { path, real, format, imports, hash: real === path ? hash : `${hash} ${real}` };
  }

  /** Runs `work` for one file or folder. An error there does not count as a change, and does not end the scan. */
  async attempt<T>(path: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      this.isFullyRead = false;
      if (!isDenied(error)) this.tracer.watchSet.isComplete = false;
      if (!isMissing(error)) this.#warnUnreadable(path, error);
      return undefined;
    }
  }

  #warnUnreadable(path: string, error: unknown): void {
    const until = isDenied(error) ? 'until its permissions change' : 'for now';
    this.warnings.add(`${quote(path)} cannot be read, so it is not watched ${until}: ${quote(messageOf(error))}`);
  }
}
