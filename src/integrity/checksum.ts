import { createHash } from 'node:crypto';
import { readlink, realpath, stat } from 'node:fs/promises';
import pLimit from 'p-limit';
import { z } from 'zod';
import { messageOf, noop, PluginError, quote } from '#core';
import { errorCode } from '../os/small-file.js';
import type { ReadOptions } from './tree.js';
import { chunksOf, listTree, type TreeEntry } from './tree.js';

export const FILES_AT_ONCE = 8;

/** Its output is the 64 digits alone, in lower case. */
export const sha256Schema = z
  .string()
  .trim()
  .regex(/^(sha256:)?[0-9a-f]{64}$/i, 'must be a SHA-256: 64 hexadecimal digits, with or without "sha256:" in front')
  .overwrite((text) => text.slice(-64).toLowerCase());

export interface HashedEntry extends TreeEntry {
  readonly hash: string;
}

/** The SHA-256 of a file, or of all that is in a folder. `path` itself may be a link. */
export async function checksum(path: string): Promise<string> {
  try {
    return await hashPath(await realpath(path));
  } catch (cause) {
    const code = errorCode(cause) === 'ENOENT' ? 'NOT_FOUND' : 'INVALID_ARGUMENT';
    throw new PluginError(code, `No checksum can be made of ${quote(path)}: ${messageOf(cause)}.`, { cause });
  }
}

export async function hashPath(path: string, signal?: AbortSignal): Promise<string> {
  return (await stat(path)).isDirectory() ? folderHash(await hashEntries(path, signal)) : hashFile(path, { signal });
}

/** `onChunk` is for a caller that needs the content too. */
export async function hashFile(
  path: string | Buffer,
  options: ReadOptions,
  onChunk: (chunk: Buffer) => void = noop,
): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of chunksOf(path, options)) {
    hash.update(chunk);
    onChunk(chunk);
  }
  return hash.digest('hex');
}

/**
 * Each file with the hash of its content, and each link with that of its target's text. Nothing is left out, not
 * even `__pycache__`: Python runs what is there in place of the source.
 */
export async function hashEntries(folder: string, signal?: AbortSignal): Promise<HashedEntry[]> {
  const entries = (await listTree(folder, signal)).filter(({ kind }) => kind !== 'folder');
  const hashOf = async ({ kind, path }: TreeEntry): Promise<string> =>
    kind === 'file' ? hashFile(path, { signal }) : sha256Of(await readlink(path, 'buffer'));
  const inTurn = pLimit(FILES_AT_ONCE);
  try {
    return await inTurn.map(entries, async (entry) => ({ ...entry, hash: await hashOf(entry) }));
  } finally {
    inTurn.clearQueue();
  }
}

/**
 * People store this hash, so its definition can never change. It is that of `<hash>  ./<name>\0` for each file and
 * `<hash> @./<name>\0` for each link, in the order of the names' bytes. Without links, that is:
 *
 *     find . -type f -print0 | LC_ALL=C sort -z | xargs -0r sha256sum -z | sha256sum
 */
export function folderHash(entries: readonly HashedEntry[]): string {
  const manifest = createHash('sha256');
  for (const { kind, name, hash } of entries) {
    manifest
      .update(`${hash} ${kind === 'link' ? '@' : ' '}./`)
      .update(name)
      .update('\0');
  }
  return manifest.digest('hex');
}

export function sha256Of(content: string | Buffer): string {
  return createHash('sha256').update(content).digest('hex');
}
