import { stat, unlink } from 'node:fs/promises';
import { performance } from 'node:perf_hooks';
import { noop, quote, systemTime } from '#core';
import { type FoundClaim, type LockSpec, unlessMissing } from './claim.js';
import { describeOwner, livenessOfOwner } from './owner.js';

/** Most claims are gone before the first check. That saves the check, which starts a program except on Linux. */
const FIRST_CHECK_MS = 25;
const NEXT_CHECK_MS = 200;
/** How long a claim may go without a heartbeat, if removing it by mistake does no harm. */
const SHORT_HEARTBEAT_TIMEOUT_MS = 5000;
/** How long any other claim may go without a heartbeat. */
export const LONG_HEARTBEAT_TIMEOUT_MS = 60_000;

/** The holder of a lock is alive, but does not release the lock. */
export class LockBusyError extends Error {
  constructor({ owner, path }: FoundClaim, heldMs: number) {
    super(
      `${describeOwner(owner)} has held the lock ${quote(path)} for over ${Math.floor(heldMs / 1000)} s. ` +
        'Resume or stop that process, and try again',
    );
  }
}

/** Apart from `mtimeMs`, the times use this process's clock, since the clocks of two machines may differ. */
interface Observation {
  readonly firstSeenAt: number;
  nextCheckAt: number;
  mtimeMs: number | undefined;
  lastHeartbeatAt: number;
}

/** Watches the other claims to a lock during one wait, to find those whose owner is dead or frozen. */
export class StaleClaimDetector {
  #observations = new Map<string, Observation>();

  constructor(private readonly lock: LockSpec) {}

  /** Removes the stale claims, and returns the rest. Throws `LockBusyError` if the holder has taken too long. */
  async removeStale(claims: readonly FoundClaim[]): Promise<FoundClaim[]> {
    const earlier = this.#observations;
    this.#observations = new Map();
    for (const claim of claims) {
      const now = performance.now();
      const first = { firstSeenAt: now, nextCheckAt: now + FIRST_CHECK_MS, mtimeMs: undefined, lastHeartbeatAt: now };
      const observation = earlier.get(claim.path) ?? first;
      if (now >= observation.nextCheckAt && (await this.#isStale(claim, observation))) {
        await unlessMissing(unlink(claim.path));
      } else {
        this.#observations.set(claim.path, observation);
      }
    }
    return claims.filter(({ path }) => this.#observations.has(path));
  }

  async #isStale(claim: FoundClaim, observation: Observation): Promise<boolean> {
    const liveness = livenessOfOwner(claim.owner);
    if (liveness === 'ended' || liveness === 'replaced') return true;
    const { mtimeMs = observation.mtimeMs } = (await stat(claim.path).catch(noop)) ?? {};
    const now = performance.now();
    if (mtimeMs !== observation.mtimeMs) observation.lastHeartbeatAt = now;
    observation.mtimeMs = mtimeMs;
    observation.nextCheckAt = now + NEXT_CHECK_MS;

    const silentMs = now - observation.lastHeartbeatAt;
    const heldMs = now - observation.firstSeenAt;
    const isOld = mtimeMs !== undefined && systemTime() - mtimeMs > LONG_HEARTBEAT_TIMEOUT_MS;
    const isWaiting = claim.ticket !== undefined;
    if ((isWaiting || this.lock.isFenced) && (isOld || silentMs > SHORT_HEARTBEAT_TIMEOUT_MS)) return true;
    if (liveness === 'elsewhere' && (isOld || silentMs > LONG_HEARTBEAT_TIMEOUT_MS)) return true;
    if (!isWaiting && (heldMs > this.lock.maxHoldMs || silentMs > LONG_HEARTBEAT_TIMEOUT_MS)) {
      throw new LockBusyError(claim, heldMs);
    }
    return false;
  }
}
