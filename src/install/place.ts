// The two halves of an install, and a removal. The caller holds the lock of the directory.
import { lstat } from 'node:fs/promises';
import { join } from 'node:path';
import { isPluginName, messageOf, NAME_RULE, PluginError, printable, quote } from '#core';
import { errorCode } from '../os/file-errors.js';
import { activate } from './activate.js';
import type { DirectoryState, LockedDirectory } from './directory.js';
import { InstallError } from './errors.js';
import type { LockEntry } from './lock-file.js';
import { linkName } from './names.js';
import { type Staged, type Staging, stage } from './stage.js';
import { currentLink, switchOver } from './switch.js';
import { createVersionDir } from './versions.js';

/** The plugin that `install()` has installed. */
export interface Installed {
  readonly name: string;
  readonly version: string | undefined;
  /** The plugin's link in the plugin directory. Use this path in the host config file. */
  readonly path: string;
  /** Where the plugin came from: an absolute path, an `npm:` spec, or a URL without its credentials and query. */
  readonly source: string;
  /** The SHA-256 of the source, before any unpacking. */
  readonly sha256: string;
}

/** Returns the paths in the plugin directory that belong to a package whose name is `name`. */
export type LinksOf = (name: string) => Promise<string[]>;

export type TrialRun = (stagedPath: string, linksOf: LinksOf) => Promise<{ name: string; version: string | undefined }>;

/** A version that is complete on disk. None of its code has run, and no host can see it. */
export interface Prepared {
  readonly staging: Staging;
  readonly staged: Staged;
}

export async function prepare(dir: string, wanted: Omit<Staging, 'versionDir'>): Promise<Prepared> {
  const staging = { ...wanted, versionDir: await createVersionDir(dir) };
  return { staging, staged: await stage(staging) };
}

/** Runs the plugin in its final location, and then switches to it. `checkName` may throw to refuse the plugin. */
export async function place(
  { staging, staged }: Prepared,
  { dir, assertHeld }: LockedDirectory,
  directory: DirectoryState,
  { trialRun, checkName }: { trialRun: TrialRun; checkName?: (name: string) => void },
): Promise<Installed> {
  const { origin, versionDir, trustedKeys, policy, signal, report } = staging;
  report({ phase: 'hook' });
  signal?.throwIfAborted();
  const currentOf = (name: string): string | undefined => directory.current.get(name)?.locked.file;
  const fileOf = (name: string): string =>
    linkName(name, staged, { current: staging.locked?.file ?? currentOf(name), typescript: policy.typescript });
  const linksOf: LinksOf = (claimed) => linksOfPackage(dir, currentOf(claimed), fileOf(claimed));
  const { name, version } = await trialRun(staged.path, linksOf).catch((error) =>
    hookFailed(namingSource(error, staged.path, origin.displayName)),
  );
  if (!isPluginName(name)) throw new InstallError('INVALID_ARGUMENT', `its name must have ${NAME_RULE}.`);
  checkName?.(name);
  const { sha256, resolved, dependencies } = staged;
  const file = fileOf(name);
  const source = staging.locked?.source ?? origin.displayName;
  const locked = {
    name,
    version,
    file,
    source,
    sha256,
    resolved,
    trustedKeys: trustedKeys && [...trustedKeys],
    dependencies,
  };
  if (!trustedKeys && directory.lock.some((entry) => entry.name === name && entry.trustedKeys)) {
    policy.warn(
      `Plugin ${quote(name)} was signed until now. This version was not verified, and its updates will not be.`,
    );
  }
  await activate({ dir, versionDir, staged, locked, signal, assertHeld }, directory);
  return installedOf(dir, locked);
}

export function installedOf(dir: string, { name, version, source, sha256, file }: LockEntry): Installed {
  return {
    name,
    version,
    source,
    sha256,
    path: join(dir, file),
  };
}

/** Removes a plugin's link and its entry, unless `beforeRemoval` throws. */
export async function remove(
  { id, locked }: { id: string; locked: LockEntry },
  { dir, assertHeld }: LockedDirectory,
  { lock }: DirectoryState,
  beforeRemoval?: (path: string) => Promise<void>,
): Promise<void> {
  await beforeRemoval?.(join(dir, locked.file)).catch(hookFailed);
  const before = { lock, link: await currentLink(dir, locked.file) };
  const after = { lock: lock.filter(({ name }) => name !== locked.name), link: undefined };
  await switchOver({ dir, id, before, after, confirm: assertHeld });
}

/** The package's current link, if any, and its new link, unless something else already has that path. */
async function linksOfPackage(dir: string, old: string | undefined, next: string): Promise<string[]> {
  const isFree = await lstat(join(dir, next)).then(
    () => false,
    (error) => errorCode(error) === 'ENOENT',
  );
  return [...(old === undefined ? [] : [old]), ...(isFree ? [next] : [])].map((file) => join(dir, file));
}

/** The staged copy is removed after a failure, so its path would mean nothing to the reader of the error. */
function namingSource(error: unknown, stagedPath: string, source: string): unknown {
  if (!(error instanceof PluginError)) return error;
  const message = error.message.replaceAll(quote(stagedPath), () => quote(source));
  const renamed = message.replaceAll(stagedPath, () => printable(source));
  return renamed === error.message ? error : new PluginError(error.code, renamed, error);
}

function hookFailed(cause: unknown): never {
  if (cause instanceof PluginError) throw cause;
  throw new PluginError('HANDLER_FAILED', `The plugin's hook failed: ${messageOf(cause)}`, { cause });
}
