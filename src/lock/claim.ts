import { open, rename, stat, unlink, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { noop } from '#core';
import { writeThroughDraft } from '../os/durable-file.js';
import { errorCode } from '../os/small-file.js';
import { newOwner, OWNER } from './owner.js';

// A claim is a file: `turn-<owner>` if its owner has the turn or is trying for it, and `wait-<ticket>-<owner>` if its
// owner is in the queue.

const CLAIM = new RegExp(`^(?:turn|wait-(?<ticket>\\d{1,15}))-(?<owner>${OWNER.source})$`);
const HEARTBEAT_MS = 1000;
const REMOVAL_RETRY_MS = 250;

export interface Lock {
  readonly folder: string;
  /** What its claims have around their names, so that several locks can share a folder. */
  readonly prefix: string;
  readonly suffix: string;
  /** True if a holder that has lost its claim can do no harm. The turn is then taken from one that is frozen. */
  readonly isFenced: boolean;
  /** A wait fails when one holder has kept the turn for this long. */
  readonly maxHoldMs: number;
}

export interface FoundClaim {
  readonly path: string;
  readonly owner: string;
  /** Its place in the queue. Undefined if it is a claim to the turn itself. */
  readonly ticket: number | undefined;
}

/** The claims to `lock` among the names in its folder. */
export function claimsAmong(names: readonly string[], { folder, prefix, suffix }: Lock): FoundClaim[] {
  return names.flatMap((name) => {
    if (!name.startsWith(prefix) || !name.endsWith(suffix)) return [];
    const { owner, ticket } = CLAIM.exec(name.slice(prefix.length, name.length - suffix.length))?.groups ?? {};
    return owner ? { path: join(folder, name), owner, ticket: ticket ? Number(ticket) : undefined } : [];
  });
}

/** This thread's own claim. Its file's time is kept fresh, as a sign of life. */
export class Claim {
  readonly owner = newOwner();
  #path: string | undefined;
  readonly #heartbeat = setInterval(() => {
    if (this.#path) utimes(this.#path, new Date(), new Date()).catch(noop);
  }, HEARTBEAT_MS).unref();

  constructor(private readonly lock: Lock) {}

  /** Claims a place in the queue, or without a ticket the turn. */
  async moveTo(ticket: number | undefined): Promise<void> {
    const { folder, prefix, suffix } = this.lock;
    const path = join(folder, `${prefix}${ticket === undefined ? 'turn' : `wait-${ticket}`}-${this.owner}${suffix}`);
    const isMoved = this.#path !== undefined && (await unlessMissing(rename(this.#path, path)));
    const made = isMoved ? undefined : await open(path, 'wx', 0o600);
    this.#path = path;
    await made?.close();
  }

  /** False once somebody has taken its owner for dead. */
  async exists(): Promise<boolean> {
    return this.#path !== undefined && unlessMissing(stat(this.#path));
  }

  /**
   * Replaces the file at `path`, in the lock's folder, and ends the turn. The claim itself is the draft, and one rename
   * does both. So once somebody has removed the claim this cannot succeed, and it resolves with false.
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
    if (path) await keepRemoving(path);
  }
}

/** A claim that stayed would be in everybody's way for as long as its process lives. */
async function keepRemoving(path: string): Promise<void> {
  await unlessMissing(unlink(path)).catch(() => setTimeout(keepRemoving, REMOVAL_RETRY_MS, path).unref());
}

/** Says whether the file that `operation` needs was there. */
export async function unlessMissing(operation: Promise<unknown>): Promise<boolean> {
  try {
    await operation;
    return true;
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return false;
    throw error;
  }
}
