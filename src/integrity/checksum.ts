import { createHash } from 'node:crypto';
import { readlink, realpath, stat } from 'node:fs/promises';
import pLimit from 'p-limit';
import { z } from 'zod';
import { messageOf, noop, PluginError, quote } from '#core';
import { errorCode } from '../os/file-errors.js';
import { chunksOf, listTree, type ReadOptions, type TreeEntry } from './tree.js';

export const FILE_CONCURRENCY = 8;

/** Parses to the 64 digits alone, in lower case. */
export const sha256Schema = z
  .string()
  .trim()
  .regex(/^(sha256:)?[0-9a-f]{64}$/i, 'must be a SHA-256: 64 hexadecimal digits, with or without "sha256:" in front')
  .overwrite((text) => text.slice(-64).toLowerCase());

export interface HashedEntry extends TreeEntry {
  readonly hash: string;
}

/**
 * Returns the SHA-256 of a file or of a whole folder, as 64 hexadecimal digits. This is the value that the `sha256`
 * option expects. If `path` is a symbolic link, its target is hashed.
 */
export async function checksum(path: string): Promise<string> {
  try {
    return await hashPath(await realpath(path));
  } catch (cause) {
    const code = errorCode(cause) === 'ENOENT' ? 'NOT_FOUND' : 'INVALID_ARGUMENT';
    throw new PluginError(code, `The checksum of ${quote(path)} cannot be computed: ${messageOf(cause)}.`, { cause });
  }
}

export async function hashPath(path: string, signal?: AbortSignal): Promise<string> {
  if ((await stat(path)).isDirectory()) return folderHash(await hashEntries(path, signal));
  return hashFile(path, { signal });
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
 * Hashes the content of each file, and the target text of each link. Nothing is skipped, not even `__pycache__`,
 * because Python runs the files there instead of the source.
 */
export async function hashEntries(folder: string, signal?: AbortSignal): Promise<HashedEntry[]> {
  const entries = (await listTree(folder, signal)).filter(({ kind }) => kind !== 'folder');
  const hashOf = async ({ kind, path }: TreeEntry): Promise<string> =>
    kind === 'file' ? hashFile(path, { signal }) : sha256Of(await readlink(path, 'buffer'));
  const limit = pLimit(FILE_CONCURRENCY);
  try {
    return await limit.map(entries, async (entry) => ({ ...entry, hash: await hashOf(entry) }));
  } finally {
    limit.clearQueue();
  }
}

/**
 * Users store this hash, so its definition must never change. It is the hash of `<hash>  ./<name>\0` for each file and
 * `<hash> @./<name>\0` for each link, sorted by the names' bytes. For a folder without links, it equals:
 *
 *     find . -type f -print0 | LC_ALL=C sort -z | xargs -0r sha256sum -z | sha256sum
 */
export function folderHash(entries: readonly HashedEntry[]): string {
  const manifest = createHash('sha256');
  for (const { kind, name, hash } of entries) {
    const marker = kind === 'link' ? '@' : ' ';
    manifest.update(`${hash} ${marker}./`).update(name).update('\0');
  }
  return manifest.digest('hex');
}

export function sha256Of(content: string | Buffer): string {
  return createHash('sha256').update(content).digest('hex');
}

/** A hash that is short enough to be part of a file name. */
export function shortHash(text: string): string {
  return sha256Of(text).slice(0, 16);
}
