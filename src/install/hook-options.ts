// How an install, an uninstall or a sync runs a plugin for its hook.
import { PluginError, quote } from '#core';
import { positiveMilliseconds } from '../config/check.js';
import type { ConfigReading } from '../host/spec/config-file.js';
import { type HostConfig, readHostConfig } from '../host/spec/host-config.js';
import { type HostOptions, hostSchema, type SharedOptions, sharedSchema } from '../host/spec/options.js';
import { settingsSchema } from '../instance/options.js';
import { type HookRun, runHook } from './hook.js';
import { nameClashes } from './name-clashes.js';
import type { Installed, TrialRun } from './place.js';
import type { Policy } from './stage.js';

/** How the plugin is run for its hook. From `config`, only the options for all plugins and the pinned names apply. */
export interface HookOptions extends SharedOptions, Pick<HostOptions, 'config' | 'stateDir' | 'hostVersion'> {
  /** The settings that the hook gets from `ctx.settings()`. */
  settings?: HookRun['settings'];
  /** How long the hook may take, in milliseconds. Default: 300,000 (five minutes). */
  hookTimeoutMs?: number | undefined;
}

export const hookSchema = sharedSchema.extend({
  ...hostSchema.pick({ config: true, stateDir: true, hostVersion: true }).shape,
  settings: settingsSchema.optional(),
  hookTimeoutMs: positiveMilliseconds.optional(),
});

export async function prepareHookRun(
  { settings, hookTimeoutMs = 300_000, ...options }: HookOptions,
  signal: AbortSignal | undefined,
  apiName: string,
  reading?: ConfigReading,
): Promise<HookRun> {
  const { configEntries, ...shared } = await readHostConfig(options, apiName, reading);
  // No entry may apply to a staged plugin. The plugin does not have the entry's path, and could claim any entry's name.
  const config: HostConfig = { ...shared, configEntries: new Map() };
  return { config, configEntries, settings, hookTimeoutMs, signal: signal ?? new AbortController().signal };
}

export function policyOf({ config: { shared } }: HookRun): Policy {
  const { sandbox, requireChecksum = false, typescript = false, logger } = shared;
  return { mayRunCode: !sandbox, requireChecksum, typescript, warn: (message) => logger.warn(message) };
}

export function installHookOf(run: HookRun): TrialRun {
  // The copy has just been verified. It gets its own checksum later, because the hook may add files.
  const config = { ...run.config, shared: { ...run.config.shared, requireChecksum: false } };
  return (path, linksOf) => runHook(path, 'install', linksOf, { ...run, config });
}

export async function runUninstallHook(name: string, path: string, run: HookRun): Promise<void> {
  await runHook(path, 'uninstall', async () => [path], run).catch((cause: PluginError) => {
    const message = `Plugin ${quote(name)} is still installed. To remove it without its hook, use force.\n${cause.message}`;
    throw new PluginError(cause.code, message, { plugin: name, cause });
  });
}

export async function warnOfNameClashes(installed: Installed, { config, configEntries }: HookRun): Promise<void> {
  for (const warning of await nameClashes(installed, { ...config, configEntries })) {
    config.shared.logger.warn({ plugin: installed.name }, warning);
  }
}
