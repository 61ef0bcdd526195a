import { constants } from 'node:fs';
import { open, readdir } from 'node:fs/promises';
import { quote } from '#core';
import { kindOf } from '../os/paths.js';

export interface TreeEntry {
  readonly kind: 'file' | 'folder' | 'link';
  /** Relative to the root, with `/` as the separator. It is a buffer because a name need not be valid UTF-8. */
  readonly name: Buffer;
  readonly path: Buffer;
}

const SLASH = Buffer.from('/');

/** Lists everything under `root`, sorted by the names' bytes. Follows no link. Throws on a pipe, socket or device. */
export async function listTree(root: string, signal?: AbortSignal): Promise<TreeEntry[]> {
  const base = Buffer.from(`${root}/`);
  const entries: TreeEntry[] = [];
  const prefixes = [Buffer.alloc(0)];
  for (const prefix of prefixes) {
    signal?.throwIfAborted();
    for (const found of await readdir(Buffer.concat([base, prefix]), { withFileTypes: true, encoding: 'buffer' })) {
      const name = Buffer.concat([prefix, found.name]);
      const kind = kindOf(found);
      if (kind === 'other') throw notAFile(name);
      if (kind === 'folder') prefixes.push(Buffer.concat([name, SLASH]));
      entries.push({ kind, name, path: Buffer.concat([base, name]) });
    }
  }
  return entries.sort((a, b) => Buffer.compare(a.name, b.name));
}

const CHUNK_BYTES = 1024 * 1024;

export interface ReadOptions {
  readonly signal?: AbortSignal | undefined;
  /** The file's size, if the caller knows it already. Reading stops at this size, and no `stat` call is made. */
  readonly knownSize?: number;
}

/** Reads a file in chunks. Never blocks on a pipe or a device, and throws on one unless `knownSize` is given. */
export async function* chunksOf(
  path: string | Buffer,
  { signal, knownSize }: ReadOptions = {},
): AsyncGenerator<Buffer> {
  const file = await open(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    const stats = knownSize === undefined ? await file.stat() : undefined;
    if (stats && !stats.isFile()) throw notAFile(path);
    const chunkBytes = stats ? Math.min(stats.size + 4096, CHUNK_BYTES) : CHUNK_BYTES;
    for (let left = knownSize ?? Number.POSITIVE_INFINITY; left > 0; ) {
      signal?.throwIfAborted();
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(Math.min(left, chunkBytes)));
      if (bytesRead === 0) return;
      left -= bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

function notAFile(name: string | Buffer): Error {
  return new Error(`${quote(String(name))} is not a regular file. A plugin cannot have a pipe, a socket or a device`);
}
