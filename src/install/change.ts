import { existsSync } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { didYouMean, isPluginName, messageOf, NAME_RULE, noop, PluginError, quote } from '#core';
import { callable, checkOptions, having, systemText } from '../config/check.js';
import { flush } from '../config/durable-file.js';
import { sha256Schema } from '../integrity/checksum.js';
import { activate } from './activate.js';
import { changing } from './directory.js';
import { writeLock } from './lock-file.js';
import { linkName } from './names.js';
import { originOf } from './origin.js';
import { explain, Refusal } from './refusal.js';
import { type InstallProgress, stage } from './stage.js';
import { newVersion, STORE } from './versions.js';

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
export async function installInto(
  source: string | URL,
  options: PlacementOptions,
  tryOut: (stagedPath: string, isVerified: boolean) => Promise<{ name: string; version: string | undefined }>,
): Promise<Installed> {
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
    return await changing(dir, signal, async (contents) => {
      const home = await newVersion(dir);
      const staged = await stage({ origin, home, sha256, maxBytes, signal, report });
      report({ phase: 'hook' });
      signal?.throwIfAborted();
      const { name, version } = await tryOut(staged.path, staged.verified).catch(hookFailed);
      if (!isPluginName(name)) throw new Refusal('INVALID_ARGUMENT', `its name must have ${NAME_RULE}.`);
      const file = linkName(name, staged, contents.current.get(name)?.locked.file);
      const about = { name, version, source: origin.shown, sha256: staged.sha256 };
      await activate({ dir, home, staged, locked: { ...about, file }, signal }, contents);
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
  options: { dir: string },
  beforeRemoval: (path: string) => Promise<void>,
): Promise<void> {
  const dir = resolve(checkOptions(placementSchema.pick({ dir: true }), options, 'uninstall()').dir);
  if (!existsSync(join(dir, STORE))) throw notInstalled(name, dir, []);
  try {
    await changing(dir, undefined, async ({ lock, current }) => {
      const installed = current.get(name);
      if (!installed) throw notInstalled(name, dir, [...current.keys()].sort());
      const path = join(dir, installed.locked.file);
      await beforeRemoval(path).catch(hookFailed);
      await writeLock(
        dir,
        lock.filter((each) => each.name !== name),
      );
      await rm(path, { force: true });
      await flush(dir).catch(noop);
    });
  } catch (cause) {
    throw explain(`Plugin ${quote(name)} cannot be uninstalled`, cause);
  }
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
