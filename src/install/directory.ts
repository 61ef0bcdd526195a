import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { noop, quote } from '#core';
import { acquireLock } from '../lock/acquire.js';
import { removeDrafts } from '../os/durable-file.js';
import { STORE } from '../os/switching-link.js';
import { InstallError } from './errors.js';
import { LOCK_FILE, type LockEntry, lockText, readLock, writeLock } from './lock-file.js';
import { finishSwitches } from './switch.js';
import { listVersions, removeUnusedVersions, type Version } from './versions.js';

/** No time limit, as a download or a hook may take any time. Not fenced, as a frozen holder may be in any step. */
const LOCK = { prefix: '', suffix: '', isFenced: false, maxHoldMs: Number.POSITIVE_INFINITY };

export interface DirectoryState {
  readonly lock: readonly LockEntry[];
  /** The version in use, by the plugin's name. */
  readonly current: ReadonlyMap<string, { readonly id: string; readonly locked: LockEntry }>;
}

/** A plugin directory whose lock is held. */
export interface LockedDirectory {
  readonly dir: string;
  /** As it is now. It removes no stored version, so that several can be staged before the first is switched to. */
  read(): Promise<DirectoryState>;
  /** Each switch must call this. */
  assertHeld(): Promise<void>;
}

interface LockOptions {
  readonly signal: AbortSignal | undefined;
  /** Whether the lock file says what should be installed. Otherwise it is corrected to say what the links say. */
  readonly trustsLockFile?: boolean;
  readonly warn?: ((message: string) => void) | undefined;
}

/**
 * Runs `change` while holding the lock of a plugin directory. The directory is cleaned up after the change, and also
 * before it, in case an earlier installer was killed.
 */
export async function withDirectoryLock<T>(
  dir: string,
  options: LockOptions,
  change: (directory: DirectoryState, locked: LockedDirectory) => Promise<T>,
): Promise<T> {
  await using directoryLock = await acquireLock({ ...LOCK, folder: join(dir, STORE) }, options.signal);
  const assertHeld = async (): Promise<void> => {
    if (await directoryLock.isHeld()) return;
    throw new InstallError(
      'UNAVAILABLE',
      'this installer was frozen for so long that another installer took over the lock. Try again.',
    );
  };
  const read = (): Promise<DirectoryState & { versions: Version[] }> => reconcile(dir, options);
  const cleanUp = async (): Promise<DirectoryState> => {
    const { versions, ...state } = await read();
    await removeDrafts(join(dir, LOCK_FILE));
    await removeUnusedVersions(dir, versions);
    return state;
  };
  const directory = await cleanUp();
  try {
    return await change(directory, { dir, read, assertHeld });
  } finally {
    // Ignore a failure here, and keep the result of `change`. The next installer cleans up again, and reports it.
    await assertHeld().then(cleanUp).catch(noop);
  }
}

/** The links say which version is in use. */
async function reconcile(
  dir: string,
  { trustsLockFile, warn }: LockOptions,
): Promise<DirectoryState & { versions: Version[] }> {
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
  if (trustsLockFile && existsSync(join(dir, LOCK_FILE))) return { lock: written, current, versions };
  // An entry with no stored version came from a copied lock file. Keep it, since it is someone else's record.
  const foreign = written.filter(({ name }) => !versions.some(({ receipt }) => receipt?.locked.name === name));
  const lock = [...foreign, ...[...current.values()].map(({ locked }) => locked)];
  if (lockText(lock) === lockText(written)) return { lock, current, versions };
  const existed = existsSync(join(dir, LOCK_FILE));
  await writeLock(dir, lock);
  const changed = [...entriesNotIn(lock, written), ...entriesNotIn(written, lock)];
  if (existed && changed.length > 0) {
    const names = [...new Set(changed.map(({ name }) => quote(name)))].join(', ');
    warn?.(
      `The lock file did not match what is installed as ${names}, and has been corrected. To get what it had, restore it and sync.`,
    );
  }
  return { lock, current, versions };
}

function entriesNotIn(others: readonly LockEntry[], entries: readonly LockEntry[]): LockEntry[] {
  const texts = new Set(others.map((entry) => lockText([entry])));
  return entries.filter((entry) => !texts.has(lockText([entry])));
}
