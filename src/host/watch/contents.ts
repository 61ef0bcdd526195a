import pLimit from 'p-limit';
import { hashFile } from '../../integrity/checksum.js';
import { isUnchanged, type Status } from './changes/status.js';
import type { Target } from './changes/tracer.js';
import { type Imports, readImports } from './imports/lexer.js';

const JAVASCRIPT = /\.[cm]?[jt]sx?$/i;
const RUNS_JAVASCRIPT = /^#!.*\b(node|nodejs|tsx|bun|deno)\b/;
const SHEBANG = Buffer.from('#!').toString('hex');
/** ELF and Mach-O. */
const BINARY_MAGIC = /^(7f454c46|c[ef]faedfe|cafebabe)/;
const MAX_LEXED_MIB = 32;
const OPEN_AT_ONCE = 8;

export interface Content {
  /** The run bit is part of it, so that `chmod +x` fixes a plugin that lacked it. */
  readonly hash: string;
  /** What its first bytes say. */
  readonly format: 'script' | 'binary' | 'other';
  /** Only for JavaScript and TypeScript. */
  readonly imports: Imports | undefined;
}

/** What has been learned from reading a file, for as long as the file is unchanged. */
export interface Reading {
  readonly status: Status;
  readonly content: Content;
}

/** Reads files for all plugins, so that a module which many of them import is read once. */
export class Contents {
  /** Each plugin holds on to the readings that it uses, and the rest are collected. */
  readonly #readings = new Map<string, WeakRef<Reading>>();
  readonly #collected = new FinalizationRegistry<string>((real) => {
    if (!this.#readings.get(real)?.deref()) this.#readings.delete(real);
  });
  readonly #inTurn = pLimit(OPEN_AT_ONCE);

  async read({ real, status }: Target): Promise<Reading> {
    const known = this.#readings.get(real)?.deref();
    if (known && isUnchanged(known.status, status)) return known;
    const content = await this.#inTurn(() => readContent(real, status, known?.content));
    const reading = { status, content };
    this.#readings.set(real, new WeakRef(reading));
    this.#collected.register(reading, real);
    return reading;
  }
}

async function readContent(path: string, status: Status, known: Content | undefined): Promise<Content> {
  const kept: Buffer[] = [];
  let head: Buffer | undefined;
  let isJavaScript = JAVASCRIPT.test(path);
  let size = 0;
  // A file that has grown since its status was taken is read again at the next look.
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
    return { hash, format, imports: { specifiers: [], gap: `is larger than ${MAX_LEXED_MIB} MiB` } };
  }
  return { hash, format, imports: await readImports(Buffer.concat(kept).toString(), { jsx: /x$/i.test(path) }) };
}

function formatOf(firstBytes: string): Content['format'] {
  if (firstBytes.startsWith(SHEBANG)) return 'script';
  return BINARY_MAGIC.test(firstBytes) ? 'binary' : 'other';
}
