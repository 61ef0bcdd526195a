import { isUtf8 } from 'node:buffer';
import { chmod, mkdir, readdir, readlink, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { SCRIPT } from '../host/spec/discovery.js';
import { hashPath } from '../integrity/checksum.js';
import { verifySignature } from '../integrity/signature.js';
import { chunksOf, listTree } from '../integrity/tree.js';
import { sumsFileOf, verifyByFile, verifyHash } from '../integrity/verify.js';
import { openArchive } from './archive.js';
import { download } from './download.js';
import { InstallError, tooLarge } from './errors.js';
import { fetchSignature } from './fetch-signature.js';
import { limitBytes } from './limit-bytes.js';
import { checkLinks } from './links.js';
import { stagedName } from './names.js';
import type { Origin } from './origin.js';
import { makeCommandRunnable } from './runnable.js';
import { type EntryStream, rejectedEntry, TreeWriter } from './tree-writer.js';

/** What `onProgress` receives during an install. */
export interface InstallProgress {
  phase: 'download' | 'unpack' | 'verify' | 'hook';
  /** The bytes that have been downloaded or unpacked so far. */
  bytes?: number;
  /** The size of the download, if the server has stated it. */
  totalBytes?: number;
}

export interface Staging {
  readonly origin: Origin;
  /** The version's own folder, new and empty. */
  readonly versionDir: string;
  readonly sha256?: string | undefined;
  readonly trustedKeys?: readonly string[] | undefined;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  readonly maxBytes: number;
  readonly signal: AbortSignal | undefined;
  readonly report: (progress: InstallProgress) => void;
}

export interface Staged {
  readonly path: string;
  readonly isFolder: boolean;
  /** The hash of the source, before any unpacking. */
  readonly sha256: string;
  readonly verified: boolean;
}

/** Copies the source, verifies the copy, and moves the plugin to its final location in the version's folder. */
export async function stage(staging: Staging): Promise<Staged> {
  const { origin, versionDir, maxBytes, signal, report } = staging;
  const copy = join(versionDir, 'source');
  const wasFolder = await copySource(staging, copy);
  const verification = await verify(staging, copy);
  const archive = wasFolder ? undefined : await openArchive(copy, maxBytes, signal);
  const unpacked = join(versionDir, 'unpacked');
  if (archive) {
    report({ phase: 'unpack', bytes: 0 });
    await new TreeWriter(unpacked, maxBytes).write(archive.entries, (bytes) => report({ phase: 'unpack', bytes }));
  }
  const path = join(versionDir, 'plugin', stagedName(origin.fileName, Boolean(archive)));
  await mkdir(dirname(path));
  await rename(archive ? await withoutWrapper(unpacked) : copy, path);
  for (const leftover of [copy, unpacked]) await rm(leftover, { recursive: true, force: true });
  const isFolder = wasFolder || Boolean(archive);
  if (isFolder) await checkLinks(path, signal);
  else if (SCRIPT.test(path)) await chmod(path, (await stat(path)).mode & 0o644);
  if (archive?.format === 'zip') await makeCommandRunnable(path);
  return { path, isFolder, ...verification };
}

/** Returns whether the source is a folder. A single file is made executable, since a download has no mode. */
async function copySource(staging: Staging, copy: string): Promise<boolean> {
  const { origin, versionDir, trustedKeys, headers, maxBytes, signal, report } = staging;
  const save = (chunks: AsyncIterable<Buffer>) => writeFile(copy, chunks, { flag: 'wx', mode: 0o755 });
  if (origin.url) {
    const onBytes = (counts: { bytes: number }): void => report({ phase: 'download', ...counts });
    onBytes({ bytes: 0 });
    await save(download(origin.url, { headers, maxBytes, signal, onBytes }));
    return false;
  }
  const source = await realpath(origin.displayName);
  const stats = await stat(source);
  if (!stats.isDirectory()) {
    if (stats.size > maxBytes) throw tooLarge(maxBytes);
    // A file may grow while it is copied, or contain more than its reported size.
    await save(limitBytes(chunksOf(source), maxBytes, signal));
    return false;
  }
  if (trustedKeys) {
    const message =
      'a folder cannot be signed, and trustedKeys requires a signature. Pack the folder, and sign the archive.';
    throw new InstallError('CHECKSUM_MISMATCH', message);
  }
  if ((await realpath(versionDir)).startsWith(join(source, sep))) {
    throw new InstallError(
      'INVALID_ARGUMENT',
      'the plugin directory is inside the source. Install into a directory outside the source.',
    );
  }
  await new TreeWriter(copy, maxBytes).write(readFolder(source, signal), (bytes) => report({ phase: 'unpack', bytes }));
  return true;
}

async function* readFolder(folder: string, signal: AbortSignal | undefined): EntryStream {
  for (const { kind, name: bytes, path } of await listTree(folder, signal)) {
    const name = String(bytes);
    if (!isUtf8(bytes)) throw rejectedEntry(name, 'has a name that is not UTF-8');
    if (kind === 'folder') yield { kind, name };
    else if (kind === 'link') yield { kind, name, target: await readlink(path) };
    else {
      const { size, mode } = await stat(path);
      yield { kind, name, size, mode };
      yield* chunksOf(path, { signal });
    }
  }
}

/** Verifies the copy and not the source, since the source could change after the check. */
async function verify(staging: Staging, copy: string): Promise<Pick<Staged, 'sha256' | 'verified'>> {
  const { origin, sha256: expected, trustedKeys, headers, signal } = staging;
  const { displayName } = origin;
  staging.report({ phase: 'verify' });
  const sha256 = await hashPath(copy, signal);
  if (expected !== undefined) verifyHash(displayName, expected, sha256);
  const file = expected === undefined && !origin.url ? await sumsFileOf(displayName) : undefined;
  if (file) await verifyByFile(displayName, copy, file, signal);
  if (trustedKeys) {
    const signature = await fetchSignature(origin, { headers, signal });
    await verifySignature({ path: copy, displayName, signature, trustedKeys, signal });
  }
  return { sha256, verified: expected !== undefined || file !== undefined || trustedKeys !== undefined };
}

/** If one folder holds everything, such as npm's `package`, returns it. macOS adds `._*` or `__MACOSX` beside it. */
async function withoutWrapper(root: string): Promise<string> {
  const entries = await readdir(root, { withFileTypes: true });
  const [only, other] = entries.filter(({ name }) => !name.startsWith('._') && name !== '__MACOSX');
  return only?.isDirectory() && !other ? join(root, only.name) : root;
}
