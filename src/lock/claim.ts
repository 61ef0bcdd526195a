import { open, rename, stat, unlink, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { clearInterval, setInterval, setTimeout } from 'node:timers';
import { noop } from '#core';
import { writeThroughDraft } from '../os/durable-file.js';
import { errorCode } from '../os/file-errors.js';
import { newOwner, OWNER } from './owner.js';

// A claim is a file in the lock's folder. It is named `turn-<owner>` while its owner holds the lock or tries to acquire
// it, and `wait-<ticket>-<owner>` while its owner waits in the queue.

const CLAIM = new RegExp(`^(?:turn|wait-(?<ticket>\\d{1,15}))-(?<owner>${OWNER.source})$`);
const HEARTBEAT_MS = 1000;
const REMOVAL_RETRY_MS = 250;

export interface LockSpec {
  readonly folder: string;
  /** The prefix and suffix of the claims' file names, which let several locks share a folder. */
  readonly prefix: string;
  readonly suffix: string;
  /** True if a holder that has lost its claim can do no harm, as with `commit`. A frozen holder then loses the lock. */
  readonly isFenced: boolean;
  /** Waiting fails when one holder has kept the lock for this long. */
  readonly maxHoldMs: number;
}

export interface FoundClaim {
  readonly path: string;
  readonly owner: string;
  /** The position in the queue. Undefined if the owner holds the lock or is trying to acquire it. */
  readonly ticket: number | undefined;
}

/** Picks the claims to one lock out of the file names in the lock's folder. */
export function claimsAmong(names: readonly string[], { folder, prefix, suffix }: LockSpec): FoundClaim[] {
  return names.flatMap((name) => {
    if (!name.startsWith(prefix) || !name.endsWith(suffix)) return [];
    const { owner, ticket } = CLAIM.exec(name.slice(prefix.length, name.length - suffix.length))?.groups ?? {};
    if (!owner) return [];
    return { path: join(folder, name), owner, ticket: ticket ? Number(ticket) : undefined };
  });
}

/** This thread's own claim. A heartbeat updates the file's modification time, to show that the owner is alive. */
export class Claim {
  readonly owner = newOwner();
  #path: string | undefined;
  readonly #heartbeat = setInterval(() => {
    if (this.#path) utimes(this.#path, new Date(), new Date()).catch(noop);
  }, HEARTBEAT_MS).unref();

  constructor(private readonly lock: LockSpec) {}

  /** Moves the claim to position `ticket` in the queue. Without a ticket, claims the lock itself. */
  async moveTo(ticket: number | undefined): Promise<void> {
    const { folder, prefix, suffix } = this.lock;
    const state = ticket === undefined ? 'turn' : `wait-${ticket}`;
    const path = join(folder, `${prefix}${state}-${this.owner}${suffix}`);
    const isMoved = this.#path !== undefined && (await unlessMissing(rename(this.#path, path)));
    const made = isMoved ? undefined : await open(path, 'wx', 0o600);
    this.#path = path;
    await made?.close();
  }

  /** False once another process has removed the claim as stale. */
  async exists(): Promise<boolean> {
    return this.#path !== undefined && unlessMissing(stat(this.#path));
  }

  /**
   * Replaces the file at `path`, in the lock's folder, and releases the lock. The content is written into the claim
   * file, so one rename does both. If another process has removed the claim, nothing is written and the result is
   * false.
   */
  async commit(path: string, content: Buffer): Promise<boolean> {
    const isDone = this.#path !== undefined && (await unlessMissing(writeThroughDraft(this.#path, path, content)));
    if (isDone) this.#path = undefined;
    return isDone;
  }

  /** Never rejects. */
  async release(): Promise<void> {
    clearInterval(this.#heartbeat);
    const path = this.#path;
    this.#path = undefined;
    if (path) await removeWithRetry(path);
  }
}

/** A leftover claim would block everyone else for as long as this process lives. */
async function removeWithRetry(path: string): Promise<void> {
  await unlessMissing(unlink(path)).catch(() => setTimeout(removeWithRetry, REMOVAL_RETRY_MS, path).unref());
}

/** Resolves with true if `operation` succeeds, and with false if it fails with ENOENT. */
export async function unlessMissing(operation: Promise<unknown>): Promise<boolean> {
  try {
    await operation;
    return true;
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return false;
    throw error;
  }
}
