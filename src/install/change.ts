import { existsSync } from 'node:fs';
import { lstat, mkdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { didYouMean, isPluginName, messageOf, NAME_RULE, noop, PluginError, printable, quote } from '#core';
import { callable, checkOptions, systemText, withMethods } from '../config/check.js';
import { sha256Schema } from '../integrity/checksum.js';
import { trustedKeysSchema } from '../integrity/minisign-format.js';
import { errorCode } from '../os/file-errors.js';
import { STORE } from '../os/switching-link.js';
import { activate } from './activate.js';
import { type DirectoryState, withDirectoryLock } from './directory.js';
import { InstallError, toPluginError } from './errors.js';
import { headersSchema } from './headers.js';
import { linkName } from './names.js';
import { originOf } from './origin.js';
import { type InstallProgress, type Staged, stage } from './stage.js';
import { currentLink, switchOver } from './switch.js';
import { createVersionDir } from './versions.js';

const DEFAULT_MAX_BYTES = 2 ** 30;

export interface PlacementOptions {
  /** The plugin directory. It is created if it does not exist. */
  dir: string;
  /** The expected SHA-256 of the source as you give it, before any unpacking. A URL needs this or `trustedKeys`. */
  sha256?: string | undefined;
  /**
   * minisign public keys, each as its base64 line or as the text of its .pub file. One of them must have signed the
   * source. The signature is `<source>.minisig`.
   */
  trustedKeys?: readonly string[] | undefined;
  /** HTTP headers for a download, such as `Authorization`. They are sent only to the origin of the source's URL. */
  headers?: Readonly<Record<string, string>> | undefined;
  /** The size limit for the source, both packed and unpacked. Default: 1 GiB. */
  maxBytes?: number | undefined;
  /** Abort this signal to cancel the operation, or to stop waiting for another installer. */
  signal?: AbortSignal | undefined;
  /** Called as the install advances. Errors that it throws are ignored. */
  onProgress?: ((progress: InstallProgress) => void) | undefined;
}

/** The plugin that `install()` has installed. */
export interface Installed {
  readonly name: string;
  readonly version: string | undefined;
  /** The plugin's link in the plugin directory. Use this path in the host config file. */
  readonly path: string;
  /** Where the plugin came from: an absolute path, or the URL without its credentials, query and fragment. */
  readonly source: string;
  /** The SHA-256 of the source, before any unpacking. */
  readonly sha256: string;
}

/** Returns the paths in the plugin directory that belong to a package whose name is `name`. */
export type LinksOf = (name: string) => Promise<string[]>;

export type TrialRun = (
  stagedPath: string,
  isVerified: boolean,
  linksOf: LinksOf,
) => Promise<{ name: string; version: string | undefined }>;

export const placementSchema = z.strictObject({
  dir: systemText.min(1),
  sha256: sha256Schema.optional(),
  trustedKeys: trustedKeysSchema.optional(),
  headers: headersSchema.optional(),
  maxBytes: z.int().min(1).default(DEFAULT_MAX_BYTES),
  signal: withMethods<AbortSignal>(['throwIfAborted'], 'an AbortSignal').optional(),
  onProgress: callable<(progress: InstallProgress) => void>().optional(),
});

/** Installs or upgrades a plugin. `trialRun` runs the plugin in its final location, before any host can see it. */
export async function installInto(
  source: string | URL,
  options: PlacementOptions,
  trialRun: TrialRun,
): Promise<Installed> {
  const { dir: given, signal, onProgress, ...fetching } = checkOptions(placementSchema, options, 'install()');
  const dir = resolve(given);
  const origin = originOf(source);
  if (origin.url && fetching.sha256 === undefined && fetching.trustedKeys === undefined) {
    const message = `${quote(origin.displayName)} has no checksum, and a URL needs one. Give the publisher's checksum as the sha256 option, or the publisher's key in trustedKeys.`;
    throw new PluginError('CHECKSUM_MISMATCH', message);
  }
  const notify = async (progress: InstallProgress): Promise<void> => onProgress?.(progress);
  const report = (progress: InstallProgress): void => void notify(progress).catch(noop);
  try {
    await mkdir(join(dir, STORE), { recursive: true });
    return await withDirectoryLock(dir, signal, async (directory, assertHeld) => {
      const versionDir = await createVersionDir(dir);
      const staged = await stage({ ...fetching, origin, versionDir, signal, report });
      report({ phase: 'hook' });
      signal?.throwIfAborted();
      const linksOf: LinksOf = (claimed) => linksOfPackage(dir, claimed, staged, directory);
      const { name, version } = await trialRun(staged.path, staged.verified, linksOf).catch((error) =>
        hookFailed(namingSource(error, staged.path, origin.displayName)),
      );
      if (!isPluginName(name)) throw new InstallError('INVALID_ARGUMENT', `its name must have ${NAME_RULE}.`);
      const file = linkName(name, staged, directory.current.get(name)?.locked.file);
      const about = { name, version, source: origin.displayName, sha256: staged.sha256 };
      await activate({ dir, versionDir, staged, locked: { ...about, file }, signal, assertHeld }, directory);
      return { ...about, path: join(dir, file) };
    });
  } catch (cause) {
    if (signal?.aborted) {
      throw new PluginError('CANCELLED', `The install of ${quote(origin.displayName)} was cancelled.`);
    }
    throw toPluginError(`${quote(origin.displayName)} cannot be installed`, cause);
  }
}

/** Removes a plugin that `installInto` installed, unless `beforeRemoval` throws. */
export async function uninstallFrom(
  name: string,
  options: Pick<PlacementOptions, 'dir' | 'signal'>,
  beforeRemoval: (path: string) => Promise<void>,
): Promise<void> {
  const schema = placementSchema.pick({ dir: true, signal: true });
  const { dir: given, signal } = checkOptions(schema, options, 'uninstall()');
  const dir = resolve(given);
  if (!existsSync(join(dir, STORE))) throw notInstalled(name, dir, []);
  try {
    await withDirectoryLock(dir, signal, async ({ lock, current }, assertHeld) => {
      const installed = current.get(name);
      if (!installed) throw notInstalled(name, dir, [...current.keys()].sort());
      await beforeRemoval(join(dir, installed.locked.file)).catch(hookFailed);
      const before = { lock, link: await currentLink(dir, installed.locked.file) };
      const after = { lock: lock.filter((each) => each.name !== name), link: undefined };
      await switchOver({ dir, id: installed.id, before, after, confirm: assertHeld });
    });
  } catch (cause) {
    if (signal?.aborted && !(cause instanceof PluginError)) {
      throw new PluginError('CANCELLED', `The uninstall of ${quote(name)} was cancelled.`, { plugin: name });
    }
    throw toPluginError(`Plugin ${quote(name)} cannot be uninstalled`, cause);
  }
}

/** The package's current link, if any, and its new link, unless something else already has that path. */
async function linksOfPackage(
  dir: string,
  name: string,
  staged: Staged,
  { current }: DirectoryState,
): Promise<string[]> {
  const old = current.get(name)?.locked.file;
  const next = join(dir, linkName(name, staged, old));
  const isFree = await lstat(next).then(
    () => false,
    (error) => errorCode(error) === 'ENOENT',
  );
  const links = old === undefined ? [] : [join(dir, old)];
  return isFree ? [...links, next] : links;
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

function notInstalled(name: string, dir: string, known: readonly string[]): PluginError {
  const message =
    `No plugin ${quote(name)} was installed in ${quote(dir)}.${didYouMean(name, known)} ` +
    (known.length > 0 ? `The installed plugins: ${known.map(quote).join(', ')}. ` : '') +
    'If you added the plugin by hand, delete its files by hand.';
  return new PluginError('NOT_FOUND', message, { plugin: name });
}
