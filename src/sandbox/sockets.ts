import { closeSync, constants, linkSync, lstatSync, mkdirSync, openSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { type Address, quote } from '#core';
import { errorCode } from '../os/file-errors.js';

/**
 * Shares sockets between the host and a sandbox. After the host has checked a socket, the plugin could replace it with
 * a link to another socket. To prevent that, the plugin sees only a subfolder, mounted at the socket directory's path.
 * The host dials and listens only in the outer directory, and each socket is passed between the two as a hard link.
 */
export class SharedSockets {
  readonly sharedDir: string;
  readonly #links = new Set<string>();
  #count = 0;

  constructor(private readonly socketDir: string) {
    this.sharedDir = join(socketDir, 'shared');
    mkdirSync(this.sharedDir, 0o700);
  }

  readonly toHost = ({ network, address }: Address): Address => {
    const names = address.slice(this.socketDir.length + 1).split('/');
    const isInSocketDir = address.startsWith(`${this.socketDir}/`) && !names.some((name) => /^\.{0,2}$/.test(name));
    if (network !== 'unix' || !isInSocketDir) {
      const message = `${quote(address)} is not a socket in PLUGIN_UNIX_SOCKET_DIR, where a sandboxed plugin must listen`;
      throw new Error(message);
    }
    const pinned = join(this.socketDir, `dial-${++this.#count}`);
    try {
      // On Linux, a hard link to a symbolic link refers to that link itself, not to its target.
      withoutLinks(this.sharedDir, names, (path) => this.#link(path, pinned));
    } catch (cause) {
      const message = `${quote(address)} is not a socket (${errorCode(cause)}). Listen on the address before announcing it`;
      throw new Error(message, { cause });
    }
    if (lstatSync(pinned).isSocket()) return { network, address: pinned };
    this.#unlink(pinned);
    throw new Error(`${quote(address)} is not a socket itself, so it is not dialled`);
  };

  readonly toPlugin = (server: Address): Address => {
    this.#link(server.address, join(this.sharedDir, basename(server.address)));
    return server;
  };

  #link(existing: string, path: string): void {
    // Clean up first. A server that closes removes its own name for the socket, which leaves only our hard link.
    for (const link of this.#links) {
      if ((lstatSync(link, { throwIfNoEntry: false })?.nlink ?? 0) < 2) this.#unlink(link);
    }
    linkSync(existing, path);
    this.#links.add(path);
  }

  #unlink(path: string): void {
    this.#links.delete(path);
    try {
      unlinkSync(path);
    } catch {
      // The plugin has removed or replaced the link. Whatever is left is removed with the directory.
    }
  }
}

/** Calls `use` with a path to `names` in `folder`. Each folder on the way is held open, so none can become a link. */
function withoutLinks(folder: string, [name, ...rest]: string[], use: (path: string) => void): void {
  const fd = openSync(folder, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);
  try {
    const path = `/proc/self/fd/${fd}/${name}`;
    if (rest.length === 0) use(path);
    else withoutLinks(path, rest, use);
  } finally {
    closeSync(fd);
  }
}
