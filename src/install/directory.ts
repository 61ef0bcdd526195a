import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { noop } from '#core';
import { acquireLock } from '../lock/acquire.js';
import { removeDrafts } from '../os/durable-file.js';
import { STORE } from '../os/switching-link.js';
import { InstallError } from './errors.js';
import { LOCK_FILE, type LockEntry, lockText, readLock, writeLock } from './lock-file.js';
import { finishSwitches } from './switch.js';
import { listVersions, removeUnusedVersions } from './versions.js';

/** No time limit, as a download or a hook may take any time. Not fenced, as a frozen holder may be in any step. */
const LOCK = { prefix: '', suffix: '', isFenced: false, maxHoldMs: Number.POSITIVE_INFINITY };

export interface DirectoryState {
  readonly lock: readonly LockEntry[];
  /** The version in use, by the plugin's name. */
  readonly current: ReadonlyMap<string, { readonly id: string; readonly locked: LockEntry }>;
}

/**
 * Runs `change` while holding the lock of a plugin directory. The last step of `change` must be a switch that is
 * guarded by `assertHeld`. The directory is reconciled after the change, and also before it, in case an earlier
 * installer was killed.
 */
export async function withDirectoryLock<T>(
  dir: string,
  signal: AbortSignal | undefined,
  change: (directory: DirectoryState, assertHeld: () => Promise<void>) => Promise<T>,
): Promise<T> {
  await using directoryLock = await acquireLock({ ...LOCK, folder: join(dir, STORE) }, signal);
  const assertHeld = async (): Promise<void> => {
    if (await directoryLock.isHeld()) return;
    throw new InstallError(
      'UNAVAILABLE',
      'this installer was frozen for so long that another installer took over the lock. Try again.',
    );
  };
  const directory = await reconcile(dir);
  try {
    return await change(directory, assertHeld);
  } finally {
    // Ignore a failure here, and keep the result of `change`. The next installer reconciles again, and reports it.
    await assertHeld()
      .then(() => reconcile(dir))
      .catch(noop);
  }
}

/** The links are the source of truth. This updates the lock file and the stored versions to match them. */
async function reconcile(dir: string): Promise<DirectoryState> {
  await finishSwitches(dir);
  const written = await readLock(dir);
  const versions = await listVersions(dir);
  const linked = versions.flatMap(({ id, receipt, links }) =>
    receipt && links.includes(receipt.locked.file) ? { id, ...receipt } : [],
  );
  const current = new Map<string, (typeof linked)[number]>();
  for (const version of linked) {
    // An installer of release 0.1.0 leaves the old link behind if it is killed while it renames a link.
    if (linked.some(({ replaces }) => replaces === version.id)) await rm(join(dir, version.locked.file));
    else current.set(version.locked.name, version);
  }
  // An entry with no stored version came from a copied lock file. Keep it, since it is someone else's record.
  const foreign = written.filter(({ name }) => !versions.some(({ receipt }) => receipt?.locked.name === name));
  const lock = [...foreign, ...[...current.values()].map(({ locked }) => locked)];
  if (lockText(lock) !== lockText(written)) await writeLock(dir, lock);
  await removeDrafts(join(dir, LOCK_FILE));
  await removeUnusedVersions(dir, versions);
  return { lock, current };
}
