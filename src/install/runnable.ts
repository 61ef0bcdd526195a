import { chmod, realpath, stat } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { PluginError } from '#core';
import { findManifests, readManifest } from '../host/spec/manifest.js';
import { unlessMachineFault } from '../os/machine-fault.js';

/** Makes the program of the manifest's command executable, if it is a file in `folder`. Many zips have no modes. */
export async function makeCommandRunnable(folder: string): Promise<void> {
  const command = await commandOf(folder);
  // A command without a slash is looked up on PATH.
  if (!command?.includes('/')) return;
  const program = await realpath(resolve(folder, command)).catch(unlessMachineFault);
  if (!program?.startsWith(join(await realpath(folder), sep))) return;
  const stats = await stat(program);
  if (stats.isFile()) await chmod(program, stats.mode | 0o111);
}

/** A missing or invalid manifest is left to the trial run, which reports it as it does for any other source. */
export async function commandOf(folder: string): Promise<string | undefined> {
  const [manifest, ...others] = await findManifests(folder);
  if (manifest === undefined) return undefined;
  try {
    return (await readManifest([manifest, ...others])).options.command;
  } catch (error) {
    if (error instanceof PluginError && ['INVALID_MANIFEST', 'SPAWN_FAILED'].includes(error.code)) return undefined;
    throw error;
  }
}
