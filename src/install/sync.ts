import { existsSync } from 'node:fs';
import { lstat, mkdir, readlink, rm } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { noop, PluginError, quote } from '#core';
import { checkOptions } from '../config/check.js';
import { STORE } from '../os/switching-link.js';
import { installing, type PlacementOptions, placementSchema } from './change.js';
import { type DirectoryState, type LockedDirectory, withDirectoryLock } from './directory.js';
import { InstallError, toPluginError } from './errors.js';
import type { HookRun } from './hook.js';
import {
  type HookOptions,
  hookSchema,
  installHookOf,
  policyOf,
  prepareHookRun,
  warnOfNameClashes,
} from './hook-options.js';
import { LOCK_FILE, type LockEntry } from './lock-file.js';
import { type Installed, installedOf, type Prepared, place, prepare, remove } from './place.js';
import { type Plan, type Planner, planSync, planUpdate, type Wanted } from './plan.js';
import { reporterOf } from './progress.js';
import type { Staging } from './stage.js';

export interface SyncOptions
  extends Pick<PlacementOptions, 'maxBytes' | 'signal' | 'onProgress' | 'trustedKeys'>,
    Omit<HookOptions, 'settings'> {
  /** The plugin directory. Default: the first of the `dirs` in `config`. */
  dir?: string | undefined;
}

/** What `sync()` has changed. */
export interface Synced {
  readonly installed: readonly Installed[];
  /** The names of the plugins that were removed, because the lock file does not have them. */
  readonly removed: readonly string[];
  readonly unchanged: readonly Installed[];
}

const syncSchema = hookSchema.omit({ settings: true }).extend({
  ...placementSchema.pick({ maxBytes: true, signal: true, onProgress: true, trustedKeys: true }).shape,
  dir: placementSchema.shape.dir.optional(),
});

/**
 * Makes a plugin directory what its lock file says, and adds the sources that `config` lists under `install`. All the
 * sources are fetched and verified before any plugin is run or changed.
 */
export function sync(options: SyncOptions): Promise<Synced> {
  return carryOut(planSync, options, 'sync()');
}

/** Installs the newest version that each plugin's source allows. `pinned` are the plugins whose source allows no other. */
export async function update(names: readonly string[], options: SyncOptions): Promise<Synced & { pinned: string[] }> {
  const pinned: string[] = [];
  const planner = planUpdate(names, (name) => pinned.push(name));
  return { ...(await carryOut(planner, options, 'update')), pinned };
}

async function carryOut(planner: Planner, options: SyncOptions, apiName: string): Promise<Synced> {
  const { dir: given, maxBytes, signal, onProgress, trustedKeys, ...rest } = checkOptions(syncSchema, options, apiName);
  const run = await prepareHookRun(rest, signal, apiName, { readsInstall: true });
  const { dirs, install: listed } = run.config;
  const chosen = given ?? dirs[0];
  if (chosen === undefined)
    throw new PluginError('INVALID_CONFIG', `${apiName} needs dir, or a config file with dirs.`);
  const dir = resolve(chosen);
  const lockFile = join(dir, LOCK_FILE);
  if (listed.length === 0 && !(await lstat(lockFile).catch(noop))) {
    throw new PluginError(
      'NOT_FOUND',
      `There is no lock file ${quote(lockFile)}, and no config file lists anything under install.`,
    );
  }
  const common = { maxBytes, signal, policy: policyOf(run), report: reporterOf(onProgress) };
  try {
    await mkdir(join(dir, STORE), { recursive: true });
    return await withDirectoryLock(dir, { signal, trustsLockFile: true }, async (directory, locked) => {
      const plan = await planner({ dir, directory, listed, trustedKeys });
      return apply(plan, { directory, locked, run, common });
    });
  } catch (cause) {
    if (signal?.aborted) throw new PluginError('CANCELLED', `The change of ${quote(dir)} was cancelled.`);
    throw toPluginError(`The plugin directory ${quote(dir)} cannot be changed`, cause);
  }
}

interface Work {
  readonly directory: DirectoryState;
  readonly locked: LockedDirectory;
  readonly run: HookRun;
  readonly common: Pick<Staging, 'maxBytes' | 'signal' | 'policy' | 'report'>;
}

async function apply({ wanted, unwanted, listedAs }: Plan, { directory, locked, run, common }: Work): Promise<Synced> {
  const { dir } = locked;
  const ready: [Wanted, Prepared][] = [];
  for (const each of wanted) {
    const warn = (message: string): void => common.policy.warn(`${quote(each.origin.displayName)}: ${message}`);
    const staging = { ...each, ...common, policy: { ...common.policy, warn } };
    const prepared = await installing(each.origin, common.signal, () => prepare(dir, staging));
    if (!isInstalled(prepared, each.replaces, directory)) ready.push([each, prepared]);
  }
  const installed: Installed[] = [];
  const sources = new Map(listedAs);
  for (const [{ origin, locked: entry, replaces }, prepared] of ready) {
    await installing(origin, common.signal, async () => {
      const expected = entry ?? replaces;
      if (expected) await removeIfDangling(join(dir, expected.file), expected, directory);
      const checkName = (name: string): void => assertNameFits(name, expected, sources.get(name));
      const placed = await place(prepared, locked, await locked.read(), { trialRun: installHookOf(run), checkName });
      sources.set(placed.name, origin.displayName);
      installed.push(placed);
    });
  }
  const removed = unwanted.filter((name) => !installed.some((each) => each.name === name));
  for (const name of removed) {
    const state = await locked.read();
    const version = state.current.get(name);
    // The uninstall hook may delete the plugin's state, and the lock file may only be that of another branch.
    if (version) await remove(version, locked, state);
  }
  const { lock } = await locked.read();
  for (const each of installed) await warnOfNameClashes(each, run);
  const unchanged = lock.filter(({ name }) => !installed.some((each) => each.name === name));
  return { installed, removed, unchanged: unchanged.map((entry) => installedOf(dir, entry)) };
}

/** `rival` is the other listed source that has this name, if any. */
function assertNameFits(name: string, expected: LockEntry | undefined, rival: string | undefined): void {
  if (expected && name !== expected.name) {
    const problem = `it is named ${quote(name)}, but the lock file has it as ${quote(expected.name)}.`;
    throw new InstallError('INVALID_ARGUMENT', `${problem} Uninstall the old plugin, and install the new one.`);
  }
  if (expected || rival === undefined) return;
  const problem = `it is the plugin ${quote(name)}, and so is ${quote(rival)}.`;
  throw new InstallError('DUPLICATE_NAME', `${problem} List only one of the two under install.`);
}

/** True if an update has resolved to what is already locked and installed. */
function isInstalled(
  { staged, staging }: Prepared,
  entry: LockEntry | undefined,
  { current }: DirectoryState,
): boolean {
  if (!entry || !isDeepStrictEqual(current.get(entry.name)?.locked, entry)) return false;
  const contentOf = ({ sha256, resolved, dependencies }: Partial<LockEntry>): unknown => [
    sha256,
    resolved,
    dependencies,
  ];
  return isDeepStrictEqual([contentOf(staged), staging.trustedKeys], [contentOf(entry), entry.trustedKeys]);
}

/** A link into the store may have been committed or copied without the store. */
async function removeIfDangling(link: string, { name }: LockEntry, { current }: DirectoryState): Promise<void> {
  const target = await readlink(link).catch(noop);
  if (target?.split(sep)[0] === STORE && !existsSync(link) && !current.has(name)) await rm(link);
}
