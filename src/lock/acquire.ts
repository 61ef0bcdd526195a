import { readdir } from 'node:fs/promises';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { Claim, claimsAmong, type FoundClaim, type LockSpec } from './claim.js';
import { StaleClaimDetector } from './stale-claims.js';

// A lock between processes. To acquire it, a process creates its own claim file, and holds the lock if it then sees no
// other claim. A single shared lock file would be unsafe: two processes that both find it stale could each remove the
// other's new file. A process that does see another claim joins a queue, so that no process can starve the others.

const MAX_POLL_MS = 50;

export interface HeldLock extends Pick<Claim, 'commit' | 'release'>, AsyncDisposable {
  /** The file names in the lock's folder at the time when the lock was acquired. */
  readonly names: readonly string[];
  /** False once another process has removed this holder's claim as stale. */
  isHeld(): Promise<boolean>;
}

/** Waits until no one else, in any process, holds the lock, and then acquires it. */
export async function acquireLock(lock: LockSpec, signal?: AbortSignal): Promise<HeldLock> {
  signal?.throwIfAborted();
  const claim = new Claim(lock);
  const release = (): Promise<void> => claim.release();
  try {
    return {
      names: await waitUntilAcquired(lock, claim, signal),
      isHeld: () => claim.exists(),
      commit: (path, content) => claim.commit(path, content),
      release,
      [Symbol.asyncDispose]: release,
    };
  } catch (error) {
    await release();
    throw error;
  }
}

/** Resolves once `claim` holds the lock, with the folder listing that showed no claim ahead of it. */
async function waitUntilAcquired(lock: LockSpec, claim: Claim, signal: AbortSignal | undefined): Promise<string[]> {
  const detector = new StaleClaimDetector(lock);
  const started = performance.now();
  let ticket: number | undefined;
  const isAhead = (other: FoundClaim): boolean => {
    if (other.owner === claim.owner) return false;
    if (other.ticket === undefined || ticket === undefined) return true;
    return other.ticket === ticket ? other.owner < claim.owner : other.ticket < ticket;
  };
  for (;;) {
    await claim.moveTo(undefined);
    const names = await readdir(lock.folder);
    let ahead = claimsAmong(names, lock).filter(isAhead);
    if (ahead.length === 0) return names;
    ticket ??= Math.max(...ahead.map((other) => other.ticket ?? 0)) + 1;
    await claim.moveTo(ticket);
    while (ahead.length > 0) {
      // Poll quickly at first, since most locks are held briefly. Then slow down, so that a long wait costs little.
      await sleep(Math.min(1 + (performance.now() - started) / 20, MAX_POLL_MS));
      signal?.throwIfAborted();
      ahead = await detector.removeStale(claimsAmong(await readdir(lock.folder), lock).filter(isAhead));
    }
  }
}
