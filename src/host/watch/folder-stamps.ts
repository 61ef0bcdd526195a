import { isSameInode, type Status } from './changes/status.js';

/**
 * Tells a folder from an identical one that has taken its path. A process stays in the folder that it was started in,
 * and a sandbox keeps the folders that it has mounted, even after they are deleted.
 */
export class FolderStamps {
  readonly #seen = new Map<string, { status: Status; replacements: number }>();

  /** A text that changes when `status` is that of another folder than the last one at `path`. */
  of(path: string, status: Status): string {
    const seen = this.#seen.get(path);
    const isFolder = status.kind === 'folder';
    const replacements = (seen?.replacements ?? 0) + (seen && isFolder && !isSameInode(seen.status, status) ? 1 : 0);
    if (isFolder) this.#seen.set(path, { status, replacements });
    return String(replacements);
  }
}
