import { type FileStatus, isSameInode } from './changes/status.js';

/**
 * Counts how often the folder at each path has been replaced, even by an identical copy. A replacement needs a reload,
 * because a process keeps its working directory, and a sandbox keeps its mounts, even after those folders are deleted.
 */
export class FolderGenerations {
  readonly #seen = new Map<string, { status: FileStatus; replacements: number }>();

  /** Returns a text that changes whenever a different folder appears at `path`. */
  of(path: string, status: FileStatus): string {
    const seen = this.#seen.get(path);
    let replacements = seen?.replacements ?? 0;
    if (status.kind === 'folder') {
      if (seen && !isSameInode(seen.status, status)) replacements++;
      this.#seen.set(path, { status, replacements });
    }
    return String(replacements);
  }
}
