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
  type TrialRun,
  uninstallFrom,
} from './change.js';
import { type HookRun, runHook } from './hook.js';
import { nameClashes } from './name-clashes.js';

/** How the plugin is run for its hook. From `config`, only the options for all plugins and the pinned names apply. */
interface HookOptions extends SharedOptions, Pick<HostOptions, 'config' | 'stateDir' | 'hostVersion'> {
  /** The settings that the hook gets from `ctx.settings()`. */
  settings?: HookRun['settings'];
  /** How long the hook may take, in milliseconds. Default: 300,000 (five minutes). */
  hookTimeoutMs?: number | undefined;
}

export interface InstallOptions extends PlacementOptions, HookOptions {}

export interface UninstallOptions extends Pick<PlacementOptions, 'dir' | 'signal'>, HookOptions {
  /** Removes the plugin without running its hook, for a plugin that is broken or not trusted. Default: false. */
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
 * Installs or upgrades a plugin from a file, a folder, a tarball, a zip file or a URL. This runs the plugin's code: the
 * plugin is started once, for its `install` hook. A host sees the new version only after that. If any step fails, the
 * old version stays in use.
 */
export async function install(source: string | URL, options: InstallOptions): Promise<Installed> {
  const checked = checkOptions(installSchema, options, 'install()');
  const { dir, sha256, trustedKeys, headers, maxBytes, onProgress, signal, ...rest } = checked;
  const run = await prepareHookRun(rest, signal);
  const trialRun: TrialRun = async (path, isVerified, linksOf) => {
    if (run.config.shared.requireChecksum && !isVerified) {
      throw new PluginError(
        'CHECKSUM_MISMATCH',
        'The source has no checksum, and one is required. Give the checksum as the sha256 option, or give trustedKeys.',
      );
    }
    // The copy has just been verified. It gets its own checksum later, because the hook may add files.
    const shared = { ...run.config.shared, requireChecksum: false };
    return runHook(path, 'install', linksOf, { ...run, config: { ...run.config, shared } });
  };
  const placement = { dir, sha256, trustedKeys, headers, maxBytes, onProgress, signal };
  const installed = await installInto(source, placement, trialRun);
  for (const warning of await nameClashes(installed, { ...run.config, configEntries: run.configEntries })) {
    run.config.shared.logger.warn({ plugin: installed.name }, warning);
  }
  return installed;
}

/** Runs the `uninstall` hook of a plugin that `install()` put in `dir`, and removes the plugin. Its state is kept. */
export async function uninstall(name: string, options: UninstallOptions): Promise<void> {
  const { dir, force, signal, ...rest } = checkOptions(uninstallSchema, options, 'uninstall()');
  const run = await prepareHookRun(rest, signal);
  await uninstallFrom(name, { dir, signal }, async (path) => {
    if (force) return;
    await runHook(path, 'uninstall', async () => [path], run).catch((cause: PluginError) => {
      const message = `Plugin ${quote(name)} is still installed. To remove it without its hook, use force.\n${cause.message}`;
      throw new PluginError(cause.code, message, { plugin: name, cause });
    });
  });
}

async function prepareHookRun(
  { settings, hookTimeoutMs = 300_000, ...options }: HookOptions,
  signal?: AbortSignal,
): Promise<HookRun> {
  const { configEntries, ...shared } = await readHostConfig(options, 'install()');
  // No entry may apply to a staged plugin. The plugin does not have the entry's path, and could claim any entry's name.
  const config: HostConfig = { ...shared, configEntries: new Map() };
  return { config, configEntries, settings, hookTimeoutMs, signal: signal ?? new AbortController().signal };
}
