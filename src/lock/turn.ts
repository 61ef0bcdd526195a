import { readdir } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { Claim, claimsAmong, type FoundClaim, type Lock } from './claim.js';
import { Rivals } from './rivals.js';

// Whoever wants a turn makes a file of its own, and has the turn if it then sees no other. A single lock file would
// not do: two who find it left by a killed process could each remove the other's new one. Whoever does see another
// joins a queue, so that a process which asks again and again cannot keep the rest out.

const MAX_POLL_MS = 50;

export interface Turn extends Pick<Claim, 'commit' | 'release'>, AsyncDisposable {
  /** What was in the lock's folder when the turn began. */
  readonly names: readonly string[];
  /** False once another process has taken this one for dead. */
  isHeld(): Promise<boolean>;
}

/** Resolves when nobody else, in any process, has the turn. */
export async function takeTurn(lock: Lock, signal?: AbortSignal): Promise<Turn> {
  signal?.throwIfAborted();
  const claim = new Claim(lock);
  const release = (): Promise<void> => claim.release();
  try {
    return {
      names: await contend(lock, claim, signal),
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

/** Resolves with the listing of the folder that has shown the way to be free. */
async function contend(lock: Lock, claim: Claim, signal: AbortSignal | undefined): Promise<string[]> {
  const rivals = new Rivals(lock);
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
      // Most turns are short, and a long wait should cost little.
      await sleep(Math.min(1 + (performance.now() - started) / 20, MAX_POLL_MS));
      signal?.throwIfAborted();
      ahead = await rivals.weed(claimsAmong(await readdir(lock.folder), lock).filter(isAhead));
    }
  }
}
