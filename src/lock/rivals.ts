import { stat, unlink } from 'node:fs/promises';
import { noop, quote } from '#core';
import { type FoundClaim, type Lock, unlessMissing } from './claim.js';
import { describeOwner, fateOfOwner } from './owner.js';

/** Most claims are gone before their first look, which saves it: off Linux, a look starts a program. */
const FIRST_LOOK_MS = 25;
const NEXT_LOOK_MS = 200;
/** How long a claim may show no sign of life, if no harm comes of removing it by mistake. */
const SHORT_SILENCE_MS = 5000;
/** How long any other may. */
export const LONG_SILENCE_MS = 60_000;

/** The holder of a lock is alive, and does not let go. */
export class LockBusy extends Error {
  constructor({ owner, path }: FoundClaim, heldMs: number) {
    super(
      `${describeOwner(owner)} has held the lock ${quote(path)} for over ${Math.floor(heldMs / 1000)} s. ` +
        'Resume or stop that process, and try again',
    );
  }
}

/** The times are by this process's own clock, since those of two machines may differ. */
interface Sighting {
  readonly since: number;
  nextLook: number;
  mtimeMs: number | undefined;
  silentSince: number;
}

/** Watches the other claims to a lock during one wait. */
export class Rivals {
  #sightings = new Map<string, Sighting>();

  constructor(private readonly lock: Lock) {}

  /** Removes the claims that are abandoned, and returns the rest. Throws `LockBusy` if waiting is of no use. */
  async weed(claims: readonly FoundClaim[]): Promise<FoundClaim[]> {
    const earlier = this.#sightings;
    this.#sightings = new Map();
    for (const claim of claims) {
      const now = performance.now();
      const first = { since: now, nextLook: now + FIRST_LOOK_MS, mtimeMs: undefined, silentSince: now };
      const sighting = earlier.get(claim.path) ?? first;
      if (now >= sighting.nextLook && (await this.#isAbandoned(claim, sighting)))
        await unlessMissing(unlink(claim.path));
      else this.#sightings.set(claim.path, sighting);
    }
    return claims.filter(({ path }) => this.#sightings.has(path));
  }

  async #isAbandoned(claim: FoundClaim, sighting: Sighting): Promise<boolean> {
    const fate = fateOfOwner(claim.owner);
    if (fate === 'ended' || fate === 'replaced') return true;
    const { mtimeMs = sighting.mtimeMs } = (await stat(claim.path).catch(noop)) ?? {};
    const now = performance.now();
    if (mtimeMs !== sighting.mtimeMs) sighting.silentSince = now;
    sighting.mtimeMs = mtimeMs;
    sighting.nextLook = now + NEXT_LOOK_MS;

    const [silentMs, heldMs] = [now - sighting.silentSince, now - sighting.since];
    const isOld = mtimeMs !== undefined && Date.now() - mtimeMs > LONG_SILENCE_MS;
    const isWaiting = claim.ticket !== undefined;
    if ((isWaiting || this.lock.isFenced) && (isOld || silentMs > SHORT_SILENCE_MS)) return true;
    if (fate === 'elsewhere' && (isOld || silentMs > LONG_SILENCE_MS)) return true;
    if (!isWaiting && (heldMs > this.lock.maxHoldMs || silentMs > LONG_SILENCE_MS)) throw new LockBusy(claim, heldMs);
    return false;
  }
}
