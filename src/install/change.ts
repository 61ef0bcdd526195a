import { existsSync } from 'node:fs';
import { lstat, mkdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { didYouMean, isPluginName, messageOf, NAME_RULE, noop, PluginError, quote } from '#core';
import { callable, checkOptions, having, systemText } from '../config/check.js';
import { sha256Schema } from '../integrity/checksum.js';
import { errorCode } from '../os/small-file.js';
import { STORE } from '../os/switching-link.js';
import { activate } from './activate.js';
import { type Contents, changing } from './directory.js';
import { linkName } from './names.js';
import { originOf } from './origin.js';
import { explain, Refusal } from './refusal.js';
import { type InstallProgress, type Staged, stage } from './stage.js';
import { currentLink, switchOver } from './switch.js';
import { newVersion } from './versions.js';

export interface PlacementOptions {
  /** The plugin directory. It is made if need be. */
  dir: string;
  /** Of the source as given: the file, the folder or the tarball. A URL must have one. */
  sha256?: string | undefined;
  /** For the source, and for what is unpacked from it. 1 GiB by default. */
  maxBytes?: number | undefined;
  signal?: AbortSignal | undefined;
  /** What it throws is ignored. */
  onProgress?: ((progress: InstallProgress) => void) | undefined;
}

export interface Installed {
  readonly name: string;
  readonly version: string | undefined;
  /** Where a host finds it. */
  readonly path: string;
  /** An absolute path, or the URL without its credentials, query and fragment. */
  readonly source: string;
  /** Of the source. */
  readonly sha256: string;
}

/** The paths in the plugin directory that belong to a package, if it calls itself `name`. */
export type LinksOf = (name: string) => Promise<string[]>;

export type TryOut = (
  stagedPath: string,
  isVerified: boolean,
  linksOf: LinksOf,
) => Promise<{ name: string; version: string | undefined }>;

export const placementSchema = z.strictObject({
  dir: systemText.min(1),
  sha256: sha256Schema.optional(),
  maxBytes: z
    .int()
    .min(1)
    .default(2 ** 30),
  signal: having<AbortSignal>(['throwIfAborted'], 'an AbortSignal').optional(),
  onProgress: callable<(progress: InstallProgress) => void>().optional(),
});

/** Installs or upgrades a plugin. `tryOut` runs it in the place where it will stay, before any host can see it. */
export async function installInto(source: string | URL, options: PlacementOptions, tryOut: TryOut): Promise<Installed> {
  const { dir: given, sha256, maxBytes, signal, onProgress } = checkOptions(placementSchema, options, 'install()');
  const dir = resolve(given);
  const origin = originOf(source);
  if (origin.url && sha256 === undefined) {
    const message = `${quote(origin.shown)} has no checksum, and a URL needs one. Give its publisher's as the sha256 option.`;
    throw new PluginError('CHECKSUM_MISMATCH', message);
  }
  const report = (progress: InstallProgress): void => void (async () => onProgress?.(progress))().catch(noop);
  try {
    await mkdir(join(dir, STORE), { recursive: true });
    return await changing(dir, signal, async (contents, assertHeld) => {
      const home = await newVersion(dir);
      const staged = await stage({ origin, home, sha256, maxBytes, signal, report });
      report({ phase: 'hook' });
      signal?.throwIfAborted();
      const linksOf: LinksOf = (claimed) => linksOfPackage(dir, claimed, staged, contents);
      const { name, version } = await tryOut(staged.path, staged.verified, linksOf).catch(hookFailed);
      if (!isPluginName(name)) throw new Refusal('INVALID_ARGUMENT', `its name must have ${NAME_RULE}.`);
      const file = linkName(name, staged, contents.current.get(name)?.locked.file);
      const about = { name, version, source: origin.shown, sha256: staged.sha256 };
      await activate({ dir, home, staged, locked: { ...about, file }, signal, assertHeld }, contents);
      return { ...about, path: join(dir, file) };
    });
  } catch (cause) {
    if (signal?.aborted) throw new PluginError('CANCELLED', `The install of ${quote(origin.shown)} was cancelled.`);
    throw explain(`${quote(origin.shown)} cannot be installed`, cause);
  }
}

/** Removes what `installInto` put there, unless `beforeRemoval` throws. */
export async function uninstallFrom(
  name: string,
  options: Pick<PlacementOptions, 'dir' | 'signal'>,
  beforeRemoval: (path: string) => Promise<void>,
): Promise<void> {
  const { dir: given, signal } = checkOptions(
    placementSchema.pick({ dir: true, signal: true }),
    options,
    'uninstall()',
  );
  const dir = resolve(given);
  if (!existsSync(join(dir, STORE))) throw notInstalled(name, dir, []);
  try {
    await changing(dir, signal, async ({ lock, current }, assertHeld) => {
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
    throw explain(`Plugin ${quote(name)} cannot be uninstalled`, cause);
  }
}

/** The link that it takes over, and the link that it gets unless something else is in that place. */
async function linksOfPackage(dir: string, name: string, staged: Staged, { current }: Contents): Promise<string[]> {
  const old = current.get(name)?.locked.file;
  const next = join(dir, linkName(name, staged, old));
  const isFree = await lstat(next).then(
    () => false,
    (error) => errorCode(error) === 'ENOENT',
  );
  return [...(old === undefined ? [] : [join(dir, old)]), ...(isFree ? [next] : [])];
}

function hookFailed(cause: unknown): never {
  if (cause instanceof PluginError) throw cause;
  throw new PluginError('HANDLER_FAILED', `The plugin's hook failed: ${messageOf(cause)}`, { cause });
}

function notInstalled(name: string, dir: string, known: readonly string[]): PluginError {
  const message =
    `No plugin ${quote(name)} was installed in ${quote(dir)}.${didYouMean(name, known)} ` +
    (known.length > 0 ? `The installed plugins: ${known.map(quote).join(', ')}. ` : '') +
    'One that was put there by hand is removed by hand.';
  return new PluginError('NOT_FOUND', message, { plugin: name });
}
