import { type FileHandle, link, mkdir, open, rm, symlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { quote } from '#core';
import { errorCode } from '../os/small-file.js';
import { Refusal, tooLarge } from './refusal.js';

export const MAX_ENTRIES = 100_000;
const MAX_DEPTH = 100;

export type Entry = { readonly name: string } & (
  | { readonly kind: 'folder' }
  | { readonly kind: 'file'; readonly size: number; readonly mode: number }
  | { readonly kind: 'link' | 'hard link'; readonly target: string }
);

/** Entries in order, each file followed by its content. */
export type Pieces = AsyncIterable<Entry | Buffer>;

export function refusedEntry(name: string, why: string): Refusal {
  return new Refusal('INVALID_ARGUMENT', `its entry ${quote(name)} ${why}. Make the plugin again without it.`);
}

/** Writes entries from somebody else into a new folder, and nothing outside it. */
export class TreeWriter {
  readonly #sizes = new Map<string, number>();
  readonly #folders = new Set<string>();
  readonly #links: { name: string; path: string; target: string }[] = [];
  #file: FileHandle | undefined;
  #entries = 0;
  #declared = 0;
  #written = 0;

  constructor(
    private readonly root: string,
    private readonly maxBytes: number,
  ) {}

  async write(pieces: Pieces, onBytes: (bytes: number) => void): Promise<void> {
    await mkdir(this.root, 0o755);
    this.#folders.add(this.root);
    try {
      for await (const piece of pieces) {
        if (Buffer.isBuffer(piece)) {
          this.#written += piece.length;
          if (this.#written > this.maxBytes) throw tooLarge(this.maxBytes);
          await this.#file?.writeFile(piece);
          onBytes(this.#written);
        } else await this.#add(piece).catch((error) => rethrow(piece.name, error));
      }
    } finally {
      await this.#file?.close();
    }
    // Links come last, when every folder is made, so that nothing can be written through one.
    for (const { name, path, target } of this.#links)
      await symlink(target, path).catch((error) => rethrow(name, error));
  }

  async #add(entry: Entry): Promise<void> {
    await this.#file?.close();
    this.#file = undefined;
    const path = this.#inside(entry.name);
    if (path === undefined || (path === this.root && entry.kind !== 'folder')) {
      throw refusedEntry(entry.name, 'leaves the folder');
    }
    if (entry.name.split('/').length > MAX_DEPTH) throw refusedEntry(entry.name, `is over ${MAX_DEPTH} folders deep`);
    if (entry.kind === 'folder' && !this.#folders.has(path)) return this.#makeFolder(path);
    this.#count();
    if (entry.kind === 'folder') return;
    await this.#makeFolder(dirname(path));
    if (entry.kind === 'file') {
      await this.#makeRoom(path, entry.size);
      // Of the mode only the run bit is kept: no setuid, and nothing for others to write to.
      this.#file = await open(path, 'wx', entry.mode & 0o111 ? 0o755 : 0o644);
    } else if (entry.kind === 'link') this.#links.push({ name: entry.name, path, target: entry.target });
    else await this.#hardLink(entry.name, path, entry.target);
  }

  async #hardLink(name: string, path: string, target: string): Promise<void> {
    const original = this.#inside(target) ?? '';
    const size = this.#sizes.get(original);
    if (size === undefined) throw refusedEntry(name, `is a hard link to ${quote(target)}, which is no file of its own`);
    // That is how tar stores a file that it is given twice.
    if (original === path) return;
    await this.#makeRoom(path, size);
    await link(original, path);
  }

  /** Of two files with one name the later wins, as it does with tar. */
  async #makeRoom(path: string, size: number): Promise<void> {
    this.#declared += size;
    if (this.#declared > this.maxBytes) throw tooLarge(this.maxBytes);
    if (this.#sizes.has(path)) await rm(path);
    this.#sizes.set(path, size);
  }

  /** A folder counts as an entry even if only a name implies it. */
  async #makeFolder(path: string): Promise<void> {
    if (this.#folders.has(path)) return;
    await this.#makeFolder(dirname(path));
    this.#count();
    await mkdir(path, { mode: 0o755, recursive: true });
    this.#folders.add(path);
  }

  #count(): void {
    if (++this.#entries <= MAX_ENTRIES) return;
    throw new Refusal('TOO_LARGE', `it has more than ${MAX_ENTRIES} entries. Bundle its files into fewer.`);
  }

  /** By Windows's rules as well, so that an archive gets the same answer everywhere. */
  #inside(name: string): string | undefined {
    if (/^([/\\]|[a-z]:)/i.test(name) || name.split(/[/\\]/).includes('..')) return undefined;
    return join(this.root, ...name.split(process.platform === 'win32' ? /[/\\]/ : '/'));
  }
}

function rethrow(name: string, error: unknown): never {
  const clashes = errorCode(error) === 'EEXIST' || errorCode(error) === 'ENOTDIR';
  throw clashes ? refusedEntry(name, 'has the name of another entry, or one is inside the other') : error;
}
