import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { PluginError } from '#core';
import { acquireLock, type HeldLock } from '../lock/acquire.js';
import { claimsAmong, type LockSpec } from '../lock/claim.js';
import { LONG_HEARTBEAT_TIMEOUT_MS } from '../lock/stale-claims.js';
import { flush, flushParents, removeDrafts } from '../os/durable-file.js';
import { errorCode } from '../os/file-errors.js';
import { readHead } from '../os/small-file.js';
import { type Entries, EntriesDraft } from './entries.js';
import { readError, writeError } from './errors.js';
import { formatState, MAX_FILE_BYTES, parseState } from './format.js';
import { followLinks, lockOf, statePath } from './location.js';

/** A process loses the lock only if it freezes for seconds, so a few attempts are enough. */
const MAX_LOCK_ATTEMPTS = 5;

const NO_ENTRIES: Entries = new Map();

/** Called after each read of the file, with the error if the read failed. */
export type OnRead = (path: string, error: PluginError | undefined) => void;

/**
 * Changes the draft. Returns whether it accepted any write, even a write that changes nothing. It is called again if
 * the lock is lost.
 */
export type Edit = (draft: EntriesDraft, isReserved: (key: string) => boolean) => boolean;

/**
 * The file that holds one plugin's state. Every operation reads the file again, so it sees the writes of other
 * processes, and never overwrites a damaged file. Readers need no lock, because a write is a single rename.
 */
export class StateFile {
  readonly path: string;
  /** Comparing bytes is much cheaper than parsing them. Unlike a modification time, it cannot miss a change. */
  #cached: { bytes: Buffer; entries: Entries } | undefined;

  constructor(
    private readonly dir: string,
    readonly plugin: string,
    private readonly onRead: OnRead,
  ) {
    this.path = statePath(dir, plugin);
  }

  /** Removes the drafts and claims of killed processes. Recent ones stay, since their process may still be running. */
  async removeStaleDrafts(): Promise<void> {
    await removeDrafts(await followLinks(this.path), LONG_HEARTBEAT_TIMEOUT_MS);
  }

  async read(): Promise<Entries> {
    try {
      const { bytes, size } = await readHead(this.path, MAX_FILE_BYTES);
      if (size > MAX_FILE_BYTES) throw new Error('it is too large');
      if (!this.#cached?.bytes.equals(bytes)) this.#cached = { bytes, entries: parseState(bytes) };
      const { entries } = this.#cached;
      this.onRead(this.path, undefined);
      return entries;
    } catch (cause) {
      const error = errorCode(cause) === 'ENOENT' ? undefined : readError(this, cause);
      this.onRead(this.path, error);
      if (error) throw error;
      return NO_ENTRIES;
    }
  }

  /** Reads, edits and writes the file while holding its lock. Resolves when the result is on disk. */
  async change(edit: Edit): Promise<void> {
    try {
      for (let attempt = 0; attempt < MAX_LOCK_ATTEMPTS; attempt++) {
        const target = await followLinks(this.path);
        await using heldLock = await this.#acquire(lockOf(target));
        if (await this.#changeWhileHeld(heldLock, target, edit)) return;
      }
      throw new Error(
        'the host keeps freezing for so long that other processes take over its lock. Check the load and the disk',
      );
    } catch (cause) {
      throw writeError(this, cause);
    }
  }

  /** Reserves a key. Until the returned lock is released, every `change` in any process sees the key as reserved. */
  async reserve(key: string, signal: AbortSignal): Promise<HeldLock> {
    try {
      return await this.#acquire(lockOf(await followLinks(this.path), key), signal);
    } catch (cause) {
      throw writeError(this, cause);
    }
  }

  /** Returns false, with nothing written, if the lock was lost or if the path now leads to a different file. */
  async #changeWhileHeld(heldLock: HeldLock, target: string, edit: Edit): Promise<boolean> {
    const before = await this.read();
    if ((await followLinks(this.path)) !== target) return false;
    const draft = new EntriesDraft(before);
    const keyPrefix = `${lockOf(target).prefix}key-`;
    const keyClaims = heldLock.names.filter((name) => name.startsWith(keyPrefix));
    const isReserved = (key: string): boolean =>
      keyClaims.length > 0 && claimsAmong(keyClaims, lockOf(target, key)).length > 0;
    const hasAccepted = edit(draft, isReserved);
    if (!draft.isChanged) {
      // Another process may have written the same value, and been killed before it flushed.
      if (hasAccepted) await flush(dirname(target));
      return true;
    }
    if (before === NO_ENTRIES) await flushParents(dirname(target));
    const bytes = formatState(this.plugin, draft.entries);
    if (!(await heldLock.commit(target, bytes))) return false;
    this.#cached = { bytes, entries: draft.entries };
    return true;
  }

  async #acquire(lock: LockSpec, signal?: AbortSignal): Promise<HeldLock> {
    try {
      return await acquireLock(lock, signal);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
      await mkdir(this.dir, { recursive: true, mode: 0o700 });
      return acquireLock(lock, signal);
    }
  }
}
