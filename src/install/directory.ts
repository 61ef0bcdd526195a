import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { noop } from '#core';
import { removeDrafts } from '../config/durable-file.js';
import { LOCK_FILE, type Locked, lockText, readLock, writeLock } from './lock-file.js';
import { inTurn } from './turn.js';
import { collect, listVersions, STORE } from './versions.js';

export interface Contents {
  readonly lock: readonly Locked[];
  /** The version in use, by the plugin's name. */
  readonly current: ReadonlyMap<string, { readonly id: string; readonly locked: Locked }>;
}

/**
 * Runs a change to a plugin directory, one at a time. Its last step must be the one that makes or removes a link:
 * the links are the truth, and all else is brought in line with them, after this change and after one that was killed.
 */
export function changing<T>(
  dir: string,
  signal: AbortSignal | undefined,
  change: (contents: Contents) => Promise<T>,
): Promise<T> {
  return inTurn(join(dir, STORE), signal, async () => {
    const contents = await settle(dir);
    try {
      return await change(contents);
    } finally {
      // The change's own outcome is what counts. The next one settles again, and reports what is in its way.
      await settle(dir).catch(noop);
    }
  });
}

async function settle(dir: string): Promise<Contents> {
  const written = await readLock(dir);
  const versions = await listVersions(dir);
  const linked = versions.flatMap(({ id, receipt, links }) =>
    receipt && links.includes(receipt.locked.file) ? { id, ...receipt } : [],
  );
  const current = new Map<string, (typeof linked)[number]>();
  for (const version of linked) {
    // An upgrade that needs a link of another name leaves the old one behind.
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
