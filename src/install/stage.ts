import { chmod, mkdir, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { PluginError } from '#core';
import { SCRIPT } from '../host/spec/discovery.js';
import { hashPath } from '../integrity/checksum.js';
import { verifySignature } from '../integrity/signature.js';
import { sumsFileOf, verifyByFile, verifyHash } from '../integrity/verify.js';
import { openArchive } from './archive.js';
import { type Copying, copySource, writeTree } from './copy-source.js';
import { installDependencies } from './dependencies/install.js';
import type { DependencyJob } from './dependencies/job.js';
import { InstallError } from './errors.js';
import { fetchSignature } from './fetch-signature.js';
import { checkLinks } from './links.js';
import type { Dependencies, LockEntry } from './lock-file.js';
import { stagedName } from './names.js';
import { makeCommandRunnable } from './runnable.js';

/** What the application's own options say about every plugin that is installed. */
export interface Policy extends Pick<DependencyJob, 'mayRunCode' | 'warn'> {
  readonly requireChecksum: boolean;
  readonly typescript: boolean;
}

export interface Staging extends Copying {
  readonly sha256?: string | undefined;
  /** If it is given, the source and its dependencies must be exactly these. */
  readonly locked?: LockEntry | undefined;
  readonly policy: Policy;
}

export interface Staged {
  readonly path: string;
  readonly isFolder: boolean;
  /** The hash of the source, before any unpacking. */
  readonly sha256: string;
  /** If so, the installed files get a checksum, and a host refuses to start the plugin once they have changed. */
  readonly verified: boolean;
  readonly resolved: string | undefined;
  readonly dependencies: Dependencies | undefined;
}

/** Copies the source, verifies the copy, moves the plugin to its final location, and installs its dependencies. */
export async function stage(staging: Staging): Promise<Staged> {
  const { origin, versionDir, maxBytes, locked, policy, signal, report } = staging;
  const copy = join(versionDir, 'source');
  const { isFolder: wasFolder, resolved } = await copySource(staging, copy);
  const verification = await verify(staging, copy);
  const archive = wasFolder ? undefined : await openArchive(copy, maxBytes, signal);
  const unpacked = join(versionDir, 'unpacked');
  if (archive) {
    report({ phase: 'unpack', bytes: 0 });
    await writeTree(unpacked, archive.entries, staging);
  }
  const path = join(versionDir, 'plugin', stagedName(origin.fileName, Boolean(archive)));
  await mkdir(dirname(path));
  await rename(archive ? await withoutWrapper(unpacked) : copy, path);
  for (const leftover of [copy, unpacked]) await rm(leftover, { recursive: true, force: true });
  const isFolder = wasFolder || Boolean(archive);
  const staged = { path, isFolder, resolved, dependencies: undefined, ...verification };
  if (!isFolder) {
    if (SCRIPT.test(path)) await chmod(path, (await stat(path)).mode & 0o644);
    return staged;
  }
  await checkLinks(path, signal);
  // A package that was published from Windows has no executable bits either.
  if (archive?.format === 'zip' || origin.kind === 'npm') await makeCommandRunnable(path);
  const job = { ...policy, folder: path, versionDir, signal, report };
  const isPackage = origin.kind === 'npm' || origin.kind === 'git';
  return { ...staged, dependencies: await installDependencies(job, { isPackage, locked: locked?.dependencies }) };
}

/** Verifies the copy and not the source, since the source could change after the check. */
async function verify(staging: Staging, copy: string): Promise<Pick<Staged, 'sha256' | 'verified'>> {
  const { origin, sha256: expected, locked, trustedKeys, headers, policy, signal } = staging;
  const { displayName } = origin;
  staging.report({ phase: 'verify' });
  const sha256 = await hashPath(copy, signal);
  if (locked && locked.sha256 !== sha256) {
    const isFolder = origin.kind === 'path' && (await stat(copy)).isDirectory();
    const scope = isFolder
      ? ' The checksum of a folder covers every file, also caches and files that git ignores.'
      : '';
    const problem = `its checksum is ${sha256}, but the lock file has ${locked.sha256}.${scope}`;
    throw new InstallError(
      'CHECKSUM_MISMATCH',
      `${problem} If you trust the new content, install or update the plugin.`,
    );
  }
  if (expected !== undefined) verifyHash(displayName, expected, sha256);
  const file = expected === undefined && origin.kind === 'path' ? await sumsFileOf(displayName) : undefined;
  if (file) await verifyByFile(displayName, copy, file, signal);
  if (trustedKeys) {
    const signature = await fetchSignature(origin, { headers, signal });
    await verifySignature({ path: copy, displayName, signature, trustedKeys, signal });
  }
  // The lock file's hash alone changes nothing. Otherwise a plugin that writes in its folder would fail after a sync.
  const isByLock = locked !== undefined && (policy.requireChecksum || origin.kind === 'url');
  const verified = isByLock || expected !== undefined || file !== undefined || trustedKeys !== undefined;
  if (verified || !policy.requireChecksum) return { sha256, verified };
  throw new PluginError(
    'CHECKSUM_MISMATCH',
    'The source has no checksum, and one is required. Give the checksum as the sha256 option, or give trustedKeys.',
  );
}

/** If one folder holds everything, such as npm's `package`, returns it. macOS adds `._*` or `__MACOSX` beside it. */
async function withoutWrapper(root: string): Promise<string> {
  const entries = await readdir(root, { withFileTypes: true });
  const [only, other] = entries.filter(({ name }) => !name.startsWith('._') && name !== '__MACOSX');
  return only?.isDirectory() && !other ? join(root, only.name) : root;
}
