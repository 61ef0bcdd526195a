import pLimit from 'p-limit';
import { hashFile } from '../../integrity/checksum.js';
import { type FileStatus, isUnchanged } from './changes/status.js';
import type { Target } from './changes/tracer.js';
import { type Imports, readImports } from './imports/lexer.js';

const JAVASCRIPT = /\.[cm]?[jt]sx?$/i;
const RUNS_JAVASCRIPT = /^#!.*\b(node|nodejs|tsx|bun|deno)\b/;
const SHEBANG = Buffer.from('#!').toString('hex');
/** ELF and Mach-O. */
const BINARY_MAGIC = /^(7f454c46|c[ef]faedfe|cafebabe)/;
const MAX_LEXED_MIB = 32;
const MAX_OPEN_FILES = 8;

export interface Content {
  /** Includes the executable bit, so that `chmod +x` reloads a plugin that lacked the bit. */
  readonly hash: string;
  /** Detected from the file's first bytes. */
  readonly format: 'script' | 'binary' | 'other';
  /** Only for JavaScript and TypeScript. */
  readonly imports: Imports | undefined;
}

/** A cache entry, which is valid while the file's status is unchanged. */
export interface CacheEntry {
  readonly status: FileStatus;
  readonly content: Content;
}

/** Hashes and parses files for all plugins, so that a module which many plugins import is read once. */
export class ContentCache {
  /** Each plugin keeps strong references to the entries that it uses. The other entries are garbage collected. */
  readonly #cacheEntries = new Map<string, WeakRef<CacheEntry>>();
  readonly #collected = new FinalizationRegistry<string>((real) => {
    if (!this.#cacheEntries.get(real)?.deref()) this.#cacheEntries.delete(real);
  });
  readonly #limit = pLimit(MAX_OPEN_FILES);

  async read({ real, status }: Target): Promise<CacheEntry> {
    const known = this.#cacheEntries.get(real)?.deref();
    if (known && isUnchanged(known.status, status)) return known;
    const content = await this.#limit(() => readContent(real, status, known?.content));
    const entry = { status, content };
    this.#cacheEntries.set(real, new WeakRef(entry));
    this.#collected.register(entry, real);
    return entry;
  }
}

async function readContent(path: string, status: FileStatus, known: Content | undefined): Promise<Content> {
  const kept: Buffer[] = [];
  let head: Buffer | undefined;
  let isJavaScript = JAVASCRIPT.test(path);
  let size = 0;
  // If the file has grown since its status was read, the next scan reads it again.
  const digest = await hashFile(path, { knownSize: status.size }, (chunk) => {
    if (!head) isJavaScript ||= RUNS_JAVASCRIPT.test(chunk.toString('latin1', 0, 256));
    head ??= chunk;
    size += chunk.length;
    if (isJavaScript && size <= MAX_LEXED_MIB * 2 ** 20) kept.push(chunk);
  });
  const hash = `${digest}${status.isExecutable ? '+x' : ''}`;
  if (hash === known?.hash) return known;
  const format = formatOf(head?.toString('hex', 0, 4) ?? '');
  if (!isJavaScript) return { hash, format, imports: undefined };
  if (size > MAX_LEXED_MIB * 2 ** 20) {
    return { hash, format, imports: { specifiers: [], limitation: `is larger than ${MAX_LEXED_MIB} MiB` } };
  }
  return { hash, format, imports: await readImports(Buffer.concat(kept).toString(), { jsx: /x$/i.test(path) }) };
}

function formatOf(firstBytes: string): Content['format'] {
  if (firstBytes.startsWith(SHEBANG)) return 'script';
  return BINARY_MAGIC.test(firstBytes) ? 'binary' : 'other';
}
