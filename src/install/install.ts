import { z } from 'zod';
import { PluginError, quote } from '#core';
import { checkOptions, positiveMilliseconds } from '../config/check.js';
import { type HostConfig, readHostConfig } from '../host/spec/host-config.js';
import { type HostOptions, hostSchema, type SharedOptions, sharedSchema } from '../host/spec/options.js';
import { settingsSchema } from '../instance/options.js';
import {
  type Installed,
  installInto,
  type PlacementOptions,
  placementSchema,
  type TryOut,
  uninstallFrom,
} from './change.js';
import { type HookRun, runAlone } from './hook.js';
import { nameClashes } from './name-clashes.js';

/** How the plugin is run for its hook. Of a `config` file, only what it says of all plugins applies, and its pins. */
interface HookOptions extends SharedOptions, Pick<HostOptions, 'config' | 'stateDir' | 'hostVersion'> {
  settings?: HookRun['settings'];
  /** Default: 300,000. */
  hookTimeoutMs?: number | undefined;
}

export interface InstallOptions extends PlacementOptions, HookOptions {}

export interface UninstallOptions extends Pick<PlacementOptions, 'dir' | 'signal'>, HookOptions {
  /** Removes the plugin without running it, for one that is broken or not trusted. Default: false. */
  force?: boolean | undefined;
}

const hookSchema = sharedSchema.extend({
  ...hostSchema.pick({ config: true, stateDir: true, hostVersion: true }).shape,
  settings: settingsSchema.optional(),
  hookTimeoutMs: positiveMilliseconds.optional(),
});
const installSchema = hookSchema.extend(placementSchema.shape);
const uninstallSchema = hookSchema.extend({
  ...placementSchema.pick({ dir: true, signal: true }).shape,
  force: z.boolean().optional(),
});

/**
 * Installs or upgrades a plugin from a file, a folder, a tarball or a URL. A host sees nothing of it until it has
 * started and its `install` hook has run, and if anything fails the old version stays.
 */
export async function install(source: string | URL, options: InstallOptions): Promise<Installed> {
  const { dir, sha256, maxBytes, onProgress, signal, ...rest } = checkOptions(installSchema, options, 'install()');
  const run = await hookRun(rest, signal);
  const tryOut: TryOut = async (path, isVerified, linksOf) => {
    if (run.config.shared.requireChecksum && !isVerified) {
      throw new PluginError('CHECKSUM_MISMATCH', 'The source has no checksum, and one is required. Give it as sha256.');
    }
    // The copy has just been checked, and gets a checksum of its own once the hook has added to it.
    const shared = { ...run.config.shared, requireChecksum: false };
    return runAlone(path, 'install', linksOf, { ...run, config: { ...run.config, shared } });
  };
  const installed = await installInto(source, { dir, sha256, maxBytes, onProgress, signal }, tryOut);
  for (const warning of await nameClashes(installed, { ...run.config, configEntries: run.configEntries })) {
    run.config.shared.logger.warn({ plugin: installed.name }, warning);
  }
  return installed;
}

/** Runs the `uninstall` hook of a plugin that `install()` has put in `dir`, and removes it. Its state stays. */
export async function uninstall(name: string, options: UninstallOptions): Promise<void> {
  const { dir, force, signal, ...rest } = checkOptions(uninstallSchema, options, 'uninstall()');
  const run = await hookRun(rest, signal);
  await uninstallFrom(name, { dir, signal }, async (path) => {
    if (force) return;
    await runAlone(path, 'uninstall', async () => [path], run).catch((cause: PluginError) => {
      const message = `Plugin ${quote(name)} is still installed. To remove it without its hook, use force.\n${cause.message}`;
      throw new PluginError(cause.code, message, { plugin: name, cause });
    });
  });
}

async function hookRun(
  { settings, hookTimeoutMs = 300_000, ...options }: HookOptions,
  signal?: AbortSignal,
): Promise<HookRun> {
  const { configEntries, ...shared } = await readHostConfig(options, 'install()');
  // What is listed goes by a path that a staged plugin does not have, or by a name that it is free to choose.
  const config: HostConfig = { ...shared, configEntries: new Map() };
  return { config, configEntries, settings, hookTimeoutMs, signal: signal ?? new AbortController().signal };
}
