import { type FSWatcher, watch } from 'node:fs';
import { basename } from 'node:path';
import type { Logger } from 'pino';
import { messageOf, quote } from '#core';
import { isDenied, isMissing } from '../../../os/file-errors.js';

interface Folder<Owner> {
  readonly owners: Set<Owner>;
  open?: { watcher: FSWatcher; identity: string } | undefined;
}

/** Keeps one `fs.watch` for each folder, however many files the folder has and however many owners watch it. */
export class FolderEvents<Owner> {
  readonly #folders = new Map<string, Folder<Owner>>();
  #hasWarned = false;

  /** An event with no `name` means that anything in the folder may have changed. */
  constructor(
    private readonly onEvent: (folder: string, name?: string) => void,
    private readonly logger: Pick<Logger, 'warn'>,
  ) {}

  ownersOf(path: string): Iterable<Owner> {
    return this.#folders.get(path)?.owners ?? [];
  }

  /** Returns true if a new watch was opened. Changes before that moment produced no event. */
  add(path: string, identity: string, owner: Owner): boolean {
    const folder = this.#folders.get(path) ?? { owners: new Set() };
    this.#folders.set(path, folder);
    folder.owners.add(owner);
    // A watch follows the inode, and another folder may have replaced this one at the same path.
    if (folder.open?.identity === identity) return false;
    this.#stop(folder);
    const onWatchLost = (): void => {
      this.#stop(folder);
      this.onEvent(path);
    };
    try {
      // The folder's own removal is reported under its own name. Close the watch, as a new folder may reuse the inode.
      const watcher = watch(path, (type, name) => {
        if (type === 'rename' && name === basename(path)) onWatchLost();
        else this.onEvent(path, name ?? undefined);
      });
      folder.open = { watcher: watcher.on('error', onWatchLost), identity };
      return true;
    } catch (error) {
      if (!isMissing(error) && !isDenied(error)) this.#warnOnce(path, error);
      return false;
    }
  }

  remove(path: string, owner: Owner): void {
    const folder = this.#folders.get(path);
    if (!folder?.owners.delete(owner) || folder.owners.size > 0) return;
    this.#stop(folder);
    this.#folders.delete(path);
  }

  close(): void {
    for (const folder of this.#folders.values()) this.#stop(folder);
    this.#folders.clear();
  }

  #stop(folder: Folder<Owner>): void {
    folder.open?.watcher.close();
    folder.open = undefined;
  }

  #warnOnce(path: string, error: unknown): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const remedy = process.platform === 'linux' ? ' Raise fs.inotify.max_user_watches or max_user_instances.' : '';
    this.logger.warn(
      { path },
      `The system gives no file events for ${quote(path)}: ${quote(messageOf(error))}. ` +
        `The host polls such folders instead, so reloads may be slower.${remedy}`,
    );
  }
}
