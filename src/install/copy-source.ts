// Brings a source of any kind into the version's folder, as one file or one folder.
import { isUtf8 } from 'node:buffer';
import { lstat, readlink, realpath, rm, stat, writeFile } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { noop } from '#core';
import { chunksOf, listTree } from '../integrity/tree.js';
import { ignoreEnoent } from '../os/file-errors.js';
import { openArchive } from './archive.js';
import { download } from './download.js';
import { InstallError, tooLarge } from './errors.js';
import { limitBytes } from './limit-bytes.js';
import type { Origin } from './origin.js';
import type { Report } from './progress.js';
import { fetchCommit } from './tools/git.js';
import { fetchPackage } from './tools/npm.js';
import { type EntryStream, rejectedEntry, TreeWriter } from './tree-writer.js';

export interface Copying {
  readonly origin: Origin;
  /** The version's own folder, new and empty. */
  readonly versionDir: string;
  readonly trustedKeys?: readonly string[] | undefined;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  readonly maxBytes: number;
  readonly signal: AbortSignal | undefined;
  readonly report: Report;
}

export interface Copied {
  readonly isFolder: boolean;
  /** The version of an npm package, or the commit of a git URL. */
  readonly resolved?: string;
}

const VENV_NAMES = ['.venv', 'venv'];

/** A single file is made executable, since a download has no mode. */
export async function copySource(copying: Copying, copy: string): Promise<Copied> {
  const { origin, trustedKeys, headers, maxBytes, signal, report } = copying;
  const save = (chunks: AsyncIterable<Buffer>) => writeFile(copy, chunks, { flag: 'wx', mode: 0o755 });
  if (origin.kind === 'url') {
    const onBytes = (counts: { bytes: number }): void => report({ phase: 'download', ...counts });
    onBytes({ bytes: 0 });
    await save(download(origin.url, { headers, maxBytes, signal, onBytes }));
    return { isFolder: false };
  }
  if (origin.kind !== 'path') {
    if (trustedKeys) throw unsignable(`a source from ${origin.kind} has no signature file`, 'Install a signed archive');
    report({ phase: 'download' });
    if (origin.kind === 'git') return copyCommit(origin, copying, copy);
    const resolved = await fetchPackage(`${origin.name}@${origin.range}`, copy, copying);
    if ((await stat(copy)).size > maxBytes) throw tooLarge(maxBytes);
    return { isFolder: false, resolved };
  }
  const source = await realpath(origin.displayName).catch(ignoreEnoent);
  if (source === undefined) {
    throw new InstallError(
      'NOT_FOUND',
      'it does not exist. A package needs npm: in front, and a repository a git+ URL.',
    );
  }
  const stats = await stat(source);
  if (stats.isDirectory()) return copyFolder(source, copying, copy);
  if (stats.size > maxBytes) throw tooLarge(maxBytes);
  // A file may grow while it is copied, or contain more than its reported size.
  await save(limitBytes(chunksOf(source), maxBytes, signal));
  return { isFolder: false };
}

export function writeTree(to: string, entries: EntryStream, { maxBytes, report }: Copying): Promise<void> {
  return new TreeWriter(to, maxBytes).write(entries, (bytes) => report({ phase: 'unpack', bytes }));
}

/** A commit counts as a folder. The bytes of its tarball depend on the version of git, so they have no stable hash. */
async function copyCommit(origin: Origin & { kind: 'git' }, copying: Copying, copy: string): Promise<Copied> {
  const tarball = `${copy}.tar`;
  const resolved = await fetchCommit(origin, tarball, copying);
  const archive = await openArchive(tarball, copying.maxBytes, copying.signal);
  if (!archive) throw new InstallError('INVALID_ARGUMENT', `the commit ${resolved} has no files.`);
  await writeTree(copy, archive.entries, copying);
  await rm(tarball);
  return { isFolder: true, resolved };
}

async function copyFolder(source: string, copying: Copying, copy: string): Promise<Copied> {
  if (copying.trustedKeys) throw unsignable('a folder cannot be signed', 'Pack the folder, and sign the archive');
  if ((await realpath(copying.versionDir)).startsWith(join(source, sep))) {
    throw new InstallError(
      'INVALID_ARGUMENT',
      'the plugin directory is inside the source. Install into a directory outside the source.',
    );
  }
  await writeTree(copy, readFolder(source, copying.signal), copying);
  return { isFolder: true };
}

/** Leaves out a virtual environment that links to this machine's Python. The installer makes a new one. */
async function* readFolder(folder: string, signal: AbortSignal | undefined): EntryStream {
  const pythons = await Promise.all(VENV_NAMES.map((name) => lstat(join(folder, name, 'bin/python')).catch(noop)));
  const venvs = VENV_NAMES.filter((_name, index) => pythons[index]?.isSymbolicLink());
  for (const { kind, name: bytes, path } of await listTree(folder, signal)) {
    const name = String(bytes);
    if (venvs.includes(name.split('/', 1)[0] as string)) continue;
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

function unsignable(problem: string, remedy: string): InstallError {
  return new InstallError('CHECKSUM_MISMATCH', `${problem}, and trustedKeys requires a signature. ${remedy}.`);
}
