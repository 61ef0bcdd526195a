import { z } from 'zod';
import { checkOptions } from '../config/check.js';
import { installInto, type PlacementOptions, placementSchema, uninstallFrom } from './change.js';
import {
  type HookOptions,
  hookSchema,
  installHookOf,
  policyOf,
  prepareHookRun,
  runUninstallHook,
  warnOfNameClashes,
} from './hook-options.js';
import type { Installed } from './place.js';

export interface InstallOptions extends PlacementOptions, HookOptions {}

export interface UninstallOptions extends Pick<PlacementOptions, 'dir' | 'signal'>, HookOptions {
  /** Removes the plugin without running its hook, for a plugin that is broken or not trusted. Default: false. */
  force?: boolean | undefined;
}

const installSchema = hookSchema.extend(placementSchema.shape);
const uninstallSchema = hookSchema.extend({
  ...placementSchema.pick({ dir: true, signal: true }).shape,
  force: z.boolean().optional(),
});

/**
 * Installs or upgrades a plugin from a file, a folder, an archive, a URL, an `npm:` spec or a git URL. This runs the
 * plugin's code: the plugin is started once, for its `install` hook. A host sees the new version only after that. If any
 * step fails, the old version stays in use.
 */
export async function install(source: string | URL, options: InstallOptions): Promise<Installed> {
  const checked = checkOptions(installSchema, options, 'install()');
  const { dir, sha256, trustedKeys, headers, maxBytes, onProgress, signal, ...rest } = checked;
  const run = await prepareHookRun(rest, signal, 'install()');
  const placement = { dir, sha256, trustedKeys, headers, maxBytes, onProgress, signal };
  const installed = await installInto(source, placement, installHookOf(run), policyOf(run));
  await warnOfNameClashes(installed, run);
  return installed;
}

/** Runs the `uninstall` hook of a plugin that `install()` put in `dir`, and removes the plugin. Its state is kept. */
export async function uninstall(name: string, options: UninstallOptions): Promise<void> {
  const { dir, force, signal, ...rest } = checkOptions(uninstallSchema, options, 'uninstall()');
  const run = await prepareHookRun(rest, signal, 'uninstall()');
  const beforeRemoval = async (path: string): Promise<void> => (force ? undefined : runUninstallHook(name, path, run));
  await uninstallFrom(name, { dir, signal }, beforeRemoval, policyOf(run));
}
