import { existsSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { PluginError } from '#core';
import { verifyIntegrity } from '../../integrity/verify.js';
import { unlessMachineFault } from '../../os/machine-fault.js';
import { findExecutable } from '../../process/executable.js';
import { withNode } from '../../process/node.js';
import type { ProcessSpec, Runner, RunnerProcess } from '../../process/runner.js';
import { spawnLocal } from '../../process/spawn.js';
import { TYPESCRIPT, withTypeScript } from '../../process/typescript/loader.js';
import { sandboxRunner } from '../../sandbox/runner.js';
import type { StartOptions } from '../options.js';
import { isInterpreter } from '../profile.js';

/** The one way in which a plugin's process starts: after its checksum is checked, and in its sandbox if it has one. */
export async function spawnGuarded(options: StartOptions, given: ProcessSpec): Promise<RunnerProcess> {
  const runner = runnerOf(options);
  // Python would write beside the sources, and the next check would fail.
  const verified = (await verifyPlugin(options, given))
    ? { ...given, env: { PYTHONDONTWRITEBYTECODE: '1', ...given.env } }
    : given;
  const spec = options.typescript ? withTypeScript(verified) : verified;
  const spawn = async (wanted: ProcessSpec): Promise<RunnerProcess> => spawnLocal(await withNode(wanted, options));
  if (!runner) return spawn(spec);
  const spawned: RunnerProcess[] = [];
  try {
    return await runner(spec, async (changed) => {
      const local = await spawn(changed);
      spawned.push(local);
      return local;
    });
  } catch (error) {
    for (const { kill } of spawned) kill('SIGKILL');
    throw error;
  }
}

/**
 * Resolves with whether there was a checksum to check. `spec` leads to the files of a plugin that is only a command.
 */
export async function verifyPlugin(options: StartOptions, spec?: ProcessSpec): Promise<boolean> {
  const { ownPath, sha256, requireChecksum: required, signal } = options;
  const isWanted = sha256 !== undefined || required;
  let path = ownPath;
  try {
    if (spec) path ??= await fileOf(spec);
  } catch (error) {
    if (isWanted) throw error;
    unlessMachineFault(error);
  }
  if (path !== undefined) return verifyIntegrity({ path, sha256, required, signal });
  if (!isWanted) return false;
  throw new PluginError(
    'CHECKSUM_MISMATCH',
    'it must have a checksum, but its command names no script or program to check.',
  );
}

/** The script, or else the program. */
async function fileOf(spec: ProcessSpec): Promise<string | undefined> {
  if (TYPESCRIPT.test(spec.command) && existsSync(resolve(spec.cwd, spec.command)))
    return resolve(spec.cwd, spec.command);
  if (!isInterpreter(spec.command)) return findExecutable(spec);
  for (const path of spec.args.filter((arg) => !arg.startsWith('-')).map((arg) => resolve(spec.cwd, arg))) {
    if ((await stat(path).catch(unlessMachineFault))?.isFile()) return path;
  }
  return undefined;
}

function runnerOf({ runner, sandbox, grants = {}, ownPath, node }: StartOptions): Runner | undefined {
  if (!sandbox) return runner;
  if (runner) throw new PluginError('INVALID_CONFIG', 'sandbox and runner exclude each other. Remove one of them.');
  return sandboxRunner({ own: ownPath, node, grants, options: sandbox === true ? {} : sandbox });
}
