import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { didYouMean, noop, PluginError, quote } from '#core';
import { callable, checkOptions, systemText, withMethods } from '../config/check.js';
import { headersSchema } from '../config/headers.js';
import { sha256Schema } from '../integrity/checksum.js';
import { trustedKeysSchema } from '../integrity/minisign-format.js';
import { STORE } from '../os/switching-link.js';
import { withDirectoryLock } from './directory.js';
import { toPluginError } from './errors.js';
import { type Origin, originOf } from './origin.js';
import { type Installed, place, prepare, remove, type TrialRun } from './place.js';
import { type InstallProgress, reporterOf } from './progress.js';
import type { Policy, Staging } from './stage.js';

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

export const placementSchema = z.strictObject({
  dir: systemText.min(1),
  sha256: sha256Schema.optional(),
  trustedKeys: trustedKeysSchema.optional(),
  headers: headersSchema.optional(),
  maxBytes: z.int().min(1).default(DEFAULT_MAX_BYTES),
  signal: withMethods<AbortSignal>(['throwIfAborted'], 'an AbortSignal').optional(),
  onProgress: callable<(progress: InstallProgress) => void>().optional(),
});

const NO_POLICY: Policy = { mayRunCode: true, requireChecksum: false, typescript: false, warn: noop };

/** Installs or upgrades a plugin. `trialRun` runs the plugin in its final location, before any host can see it. */
export async function installInto(
  source: string | URL,
  options: PlacementOptions,
  trialRun: TrialRun,
  policy = NO_POLICY,
): Promise<Installed> {
  const { dir: given, signal, onProgress, ...fetching } = checkOptions(placementSchema, options, 'install()');
  const dir = resolve(given);
  const origin = originOf(source);
  assertVerifiable({ ...fetching, origin });
  return installing(origin, signal, async () => {
    await mkdir(join(dir, STORE), { recursive: true });
    return withDirectoryLock(dir, { signal, warn: policy.warn }, async (directory, locked) => {
      const prepared = await prepare(dir, { ...fetching, origin, policy, signal, report: reporterOf(onProgress) });
      return place(prepared, locked, directory, { trialRun });
    });
  });
}

export function assertVerifiable({
  origin,
  sha256,
  trustedKeys,
}: Pick<Staging, 'origin' | 'sha256' | 'trustedKeys'>): void {
  if (origin.kind !== 'url' || sha256 !== undefined || trustedKeys !== undefined) return;
  const message = `${quote(origin.displayName)} has no checksum, and a URL needs one. Give the publisher's checksum as the sha256 option, or the publisher's key in trustedKeys.`;
  const advice = origin.fileName.endsWith('.git') ? ' For a git repository, put git+ in front of the URL.' : '';
  throw new PluginError('CHECKSUM_MISMATCH', message + advice);
}

/** Runs a step of an install, so that its error names the source. */
export async function installing<T>(
  { displayName }: Origin,
  signal: AbortSignal | undefined,
  step: () => Promise<T>,
): Promise<T> {
  try {
    return await step();
  } catch (cause) {
    if (signal?.aborted) throw new PluginError('CANCELLED', `The install of ${quote(displayName)} was cancelled.`);
    throw toPluginError(`${quote(displayName)} cannot be installed`, cause);
  }
}

/** Removes a plugin that `installInto` installed, unless `beforeRemoval` throws. */
export async function uninstallFrom(
  name: string,
  options: Pick<PlacementOptions, 'dir' | 'signal'>,
  beforeRemoval: (path: string) => Promise<void>,
  { warn } = NO_POLICY,
): Promise<void> {
  const schema = placementSchema.pick({ dir: true, signal: true });
  const { dir: given, signal } = checkOptions(schema, options, 'uninstall()');
  const dir = resolve(given);
  if (!existsSync(join(dir, STORE))) throw notInstalled(name, dir, []);
  try {
    await withDirectoryLock(dir, { signal, warn }, async (directory, locked) => {
      const installed = directory.current.get(name);
      if (!installed) throw notInstalled(name, dir, [...directory.current.keys()].sort());
      await remove(installed, locked, directory, beforeRemoval);
    });
  } catch (cause) {
    if (signal?.aborted && !(cause instanceof PluginError)) {
      throw new PluginError('CANCELLED', `The uninstall of ${quote(name)} was cancelled.`, { plugin: name });
    }
    throw toPluginError(`Plugin ${quote(name)} cannot be uninstalled`, cause);
  }
}

function notInstalled(name: string, dir: string, known: readonly string[]): PluginError {
  const message =
    `No plugin ${quote(name)} was installed in ${quote(dir)}.${didYouMean(name, known)} ` +
    (known.length > 0 ? `The installed plugins: ${known.map(quote).join(', ')}. ` : '') +
    'If only the lock file has the plugin, sync first. If you added the plugin by hand, delete its files by hand.';
  return new PluginError('NOT_FOUND', message, { plugin: name });
}
