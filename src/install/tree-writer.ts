import { type FileHandle, link, mkdir, open, rm, symlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { quote } from '#core';
import { hasErrorCode } from '../os/file-errors.js';
import { InstallError, tooLarge } from './errors.js';

export const MAX_ENTRIES = 100_000;
const MAX_DEPTH = 100;

export type Entry = { readonly name: string } & (
  | { readonly kind: 'folder' }
  | { readonly kind: 'file'; readonly size: number; readonly mode: number }
  | { readonly kind: 'link' | 'hard link'; readonly target: string }
);

/** Entries in order, each file followed by its content. */
export type EntryStream = AsyncIterable<Entry | Buffer>;

const VENV_REMEDY = 'Pack the plugin without its virtual environment. The installer makes one from requirements.txt.';

export function rejectedEntry(name: string, why: string, remedy = usualRemedy(name)): InstallError {
  return new InstallError('INVALID_ARGUMENT', `its entry ${quote(name)} ${why}. ${remedy}`);
}

function usualRemedy(name: string): string {
  return /(^|\/)\.?venv\/bin\//.test(name) ? VENV_REMEDY : 'Pack the plugin again without that entry.';
}

export function tooManyEntries(): InstallError {
  return new InstallError('TOO_LARGE', `it has more than ${MAX_ENTRIES} entries. Bundle the plugin into fewer files.`);
}

/** Writes untrusted entries into a new folder, and never outside that folder. */
export class TreeWriter {
  readonly #sizes = new Map<string, number>();
  readonly #folders = new Set<string>();
  readonly #links: { name: string; path: string; target: string }[] = [];
  #file: FileHandle | undefined;
  #entries = 0;
  #declaredBytes = 0;
  #writtenBytes = 0;

  constructor(
    private readonly root: string,
    private readonly maxBytes: number,
  ) {}

  async write(pieces: EntryStream, onBytes: (bytes: number) => void): Promise<void> {
    await mkdir(this.root, 0o755);
    this.#folders.add(this.root);
    try {
      for await (const piece of pieces) {
        if (Buffer.isBuffer(piece)) {
          this.#writtenBytes += piece.length;
          if (this.#writtenBytes > this.maxBytes) throw tooLarge(this.maxBytes);
          await this.#file?.writeFile(piece);
          onBytes(this.#writtenBytes);
        } else {
          await this.#add(piece).catch((error) => throwEntryError(piece.name, error));
        }
      }
    } finally {
      await this.#file?.close();
    }
    // Create links last, after all folders, so that nothing can be written through a link.
    for (const { name, path, target } of this.#links) {
      await symlink(target, path).catch((error) => throwEntryError(name, error));
    }
  }

  async #add(entry: Entry): Promise<void> {
    await this.#file?.close();
    this.#file = undefined;
    const path = this.#pathInsideRoot(entry.name);
    if (path === undefined || (path === this.root && entry.kind !== 'folder')) {
      throw rejectedEntry(entry.name, "leaves the plugin's folder");
    }
    if (entry.name.split('/').length > MAX_DEPTH) throw rejectedEntry(entry.name, `is over ${MAX_DEPTH} folders deep`);
    if (entry.kind === 'folder' && !this.#folders.has(path)) return this.#makeFolder(path);
    this.#countEntry();
    if (entry.kind === 'folder') return;
    await this.#makeFolder(dirname(path));
    if (entry.kind === 'file') {
      await this.#reserve(path, entry.size);
      // Keep only the executable bit of the mode: no setuid, and no write access for others.
      this.#file = await open(path, 'wx', entry.mode & 0o111 ? 0o755 : 0o644);
    } else if (entry.kind === 'link') {
      this.#links.push({ name: entry.name, path, target: entry.target });
    } else {
      await this.#hardLink(entry.name, path, entry.target);
    }
  }

  async #hardLink(name: string, path: string, target: string): Promise<void> {
    const original = this.#pathInsideRoot(target) ?? '';
    const size = this.#sizes.get(original);
    if (size === undefined) {
      throw rejectedEntry(name, `is a hard link to ${quote(target)}, which is not an earlier file in the archive`);
    }
    // tar stores a file that it was given twice as a hard link to itself.
    if (original === path) return;
    await this.#reserve(path, size);
    await link(original, path);
  }

  /** Counts a file against the size limit. If an earlier file has the same name, removes that file, as tar does. */
  async #reserve(path: string, size: number): Promise<void> {
    this.#declaredBytes += size;
    if (this.#declaredBytes > this.maxBytes) throw tooLarge(this.maxBytes);
    if (this.#sizes.has(path)) await rm(path);
    this.#sizes.set(path, size);
  }

  /** A folder counts as an entry even if it appears only in another entry's path. */
  async #makeFolder(path: string): Promise<void> {
    if (this.#folders.has(path)) return;
    await this.#makeFolder(dirname(path));
    this.#countEntry();
    await mkdir(path, { mode: 0o755, recursive: true });
    this.#folders.add(path);
  }

  #countEntry(): void {
    if (++this.#entries > MAX_ENTRIES) throw tooManyEntries();
  }

  /** Undefined if the name leaves the root. Windows's rules apply too, so that the result is the same everywhere. */
  #pathInsideRoot(name: string): string | undefined {
    if (/^([/\\]|[a-z]:)/i.test(name) || name.split(/[/\\]/).includes('..')) return undefined;
    return join(this.root, ...name.split(process.platform === 'win32' ? /[/\\]/ : '/'));
  }
}

function throwEntryError(name: string, error: unknown): never {
  if (hasErrorCode(error, 'ENAMETOOLONG')) throw rejectedEntry(name, 'has a name or a target that is too long');
  if (!hasErrorCode(error, 'EEXIST', 'ENOTDIR')) throw error;
  throw rejectedEntry(name, 'has the name of another entry, or its path conflicts with another entry');
}
