import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { noop } from '#core';
import { takeTurn } from '../lock/turn.js';
import { removeDrafts } from '../os/durable-file.js';
import { STORE } from '../os/switching-link.js';
import { LOCK_FILE, type Locked, lockText, readLock, writeLock } from './lock-file.js';
import { Refusal } from './refusal.js';
import { finishSwitches } from './switch.js';
import { collect, listVersions } from './versions.js';

/** A download and a hook may take any time, and a holder that is frozen may be in the middle of any step. */
const LOCK = { prefix: '', suffix: '', isFenced: false, maxHoldMs: Number.POSITIVE_INFINITY };

export interface Contents {
  readonly lock: readonly Locked[];
  /** The version in use, by the plugin's name. */
  readonly current: ReadonlyMap<string, { readonly id: string; readonly locked: Locked }>;
}

/**
 * Runs a change to a plugin directory, one at a time. Its last step must be a switch, guarded by `assertHeld`.
 * The links are the truth, and all else is brought in line with them, after this change and after one that was killed.
 */
export async function changing<T>(
  dir: string,
  signal: AbortSignal | undefined,
  change: (contents: Contents, assertHeld: () => Promise<void>) => Promise<T>,
): Promise<T> {
  await using turn = await takeTurn({ ...LOCK, folder: join(dir, STORE) }, signal);
  const assertHeld = async (): Promise<void> => {
    if (await turn.isHeld()) return;
    throw new Refusal('UNAVAILABLE', 'it stood still for so long that another installer took its turn. Try again.');
  };
  const contents = await settle(dir);
  try {
    return await change(contents, assertHeld);
  } finally {
    // The change's own outcome is what counts. The next one settles again, and reports what is in its way.
    await assertHeld()
      .then(() => settle(dir))
      .catch(noop);
  }
}

async function settle(dir: string): Promise<Contents> {
  await finishSwitches(dir);
  const written = await readLock(dir);
  const versions = await listVersions(dir);
  const linked = versions.flatMap(({ id, receipt, links }) =>
    receipt && links.includes(receipt.locked.file) ? { id, ...receipt } : [],
  );
  const current = new Map<string, (typeof linked)[number]>();
  for (const version of linked) {
    // An installer of release 0.1.0 that is killed while it changes a link's name leaves the old link behind.
    if (linked.some(({ replaces }) => replaces === version.id)) await rm(join(dir, version.locked.file));
    else current.set(version.locked.name, version);
  }
  // An entry with no version here came with a copy of the lock file, and is somebody's record.
  const foreign = written.filter(({ name }) => !versions.some(({ receipt }) => receipt?.locked.name === name));
  const lock = [...foreign, ...[...current.values()].map(({ locked }) => locked)];
  if (lockText(lock) !== lockText(written)) await writeLock(dir, lock);
  await removeDrafts(join(dir, LOCK_FILE));
  await collect(dir, versions);
  return { lock, current };
}
