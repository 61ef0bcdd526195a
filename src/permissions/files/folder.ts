import { constants } from 'node:fs';
import { type FileHandle, lstat, open, readlink } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { noop, PluginError } from '#core';

/** Linux's flag for a descriptor that only refers to a path, and needs no read permission. Node does not export it. */
const O_PATH = 0o10000000;

/**
 * A folder that was reached without following any link. On Linux, the folder is held open and addressed through
 * /proc/self/fd, because Node has no `openat`. Replacing an ancestor with a link then has no effect. On other systems,
 * the folder is only a path that has been checked.
 */
export class Folder {
  private constructor(
    readonly realPath: string,
    private readonly handle?: FileHandle,
  ) {}

  static root(path: string): Promise<Folder> {
    return Folder.#open(path, path);
  }

  static async #open(path: string, realPath: string): Promise<Folder> {
    if (process.platform !== 'linux') {
      if ((await lstat(path)).isDirectory()) return new Folder(realPath);
      throw Object.assign(new Error('not a directory'), { code: 'ENOTDIR' });
    }
    const folder = new Folder(realPath, await open(path, O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW));
    if ((await readlink(folder.#name).catch(noop)) === realPath) return folder;
    await folder.close();
    throw new PluginError('UNAVAILABLE', 'A folder was moved during the call, or the host has no /proc. Try again');
  }

  get #name(): string {
    return this.handle ? `/proc/self/fd/${this.handle.fd}` : this.realPath;
  }

  /** The path of an entry in this folder. It is valid until the folder is closed. */
  at(name: string): string {
    return this.#name.endsWith(sep) ? this.#name + name : this.#name + sep + name;
  }

  /** Opens a subfolder. Fails with ENOTDIR if `name` is a link. */
  enter(name: string): Promise<Folder> {
    return Folder.#open(this.at(name), join(this.realPath, name));
  }

  async close(): Promise<void> {
    await this.handle?.close();
  }
}
