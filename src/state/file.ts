import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { PluginError } from '#core';
import { claimsAmong, type LockSpec } from '../lock/claim.js';
import { LONG_HEARTBEAT_TIMEOUT_MS } from '../lock/rivals.js';
import { type HeldLock, takeTurn } from '../lock/turn.js';
import { flush, flushParents, removeDrafts } from '../os/durable-file.js';
import { errorCode, readHead } from '../os/small-file.js';
import { type Entries, EntriesDraft } from './entries.js';
import { formatState, MAX_FILE_BYTES, parseState } from './format.js';
import { followLinks, lockOf, statePath } from './location.js';
import { readTrouble, writeTrouble } from './trouble.js';

/** A process loses its turn only if it stands still for seconds. */
const MAX_LOST_TURNS = 5;

const NO_ENTRIES: Entries = new Map();

/** Called after each reading, with what is wrong with the file, if anything is. */
export type OnRead = (path: string, trouble: PluginError | undefined) => void;

/**
 * Changes the draft, and says whether it has accepted a write, even one that changes nothing. It runs again if the turn
 * is lost.
 */
export type Edit = (draft: EntriesDraft, isReserved: (key: string) => boolean) => boolean;

/**
 * One plugin's state, in a file of its own. The file is read for each operation: so damage is never written over, and
 * what another process has written is seen. Readers need no lock, since a write is one rename.
 */
export class StateFile {
  readonly path: string;
  /** Comparing bytes costs far less than parsing them, and unlike a file's time it cannot miss a change. */
  #cached: { bytes: Buffer; entries: Entries } | undefined;

  constructor(
    private readonly dir: string,
    readonly plugin: string,
    private readonly onRead: OnRead,
  ) {
    this.path = statePath(dir, plugin);
  }

  /** Removes what killed processes have left. A younger file may belong to one that is at work. */
  async tidy(): Promise<void> {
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
      const trouble = errorCode(cause) === 'ENOENT' ? undefined : readTrouble(this, cause);
      this.onRead(this.path, trouble);
      if (trouble) throw trouble;
      return NO_ENTRIES;
    }
  }

  /** Reads, edits and writes while no other process does. Resolves when the result is on disk. */
  async change(edit: Edit): Promise<void> {
    try {
      for (let lost = 0; lost < MAX_LOST_TURNS; lost++) {
        const target = await followLinks(this.path);
        await using turn = await this.#takeTurn(lockOf(target));
        if (await this.#changeIn(turn, target, edit)) return;
      }
      throw new Error('the host stalls for so long that other processes take its turn. Check its load and its disk');
    } catch (cause) {
      throw writeTrouble(this, cause);
    }
  }

  /** Until the turn is released, each `change` in any process finds the key reserved. */
  async reserve(key: string, signal: AbortSignal): Promise<HeldLock> {
    try {
      return await this.#takeTurn(lockOf(await followLinks(this.path), key), signal);
    } catch (cause) {
      throw writeTrouble(this, cause);
    }
  }

  /** False if the turn was lost, or is for a file that the path no longer leads to. Nothing was written then. */
  async #changeIn(turn: HeldLock, target: string, edit: Edit): Promise<boolean> {
    const before = await this.read();
    if ((await followLinks(this.path)) !== target) return false;
    const draft = new EntriesDraft(before);
    const keyPrefix = `${lockOf(target).prefix}key-`;
    const keyClaims = turn.names.filter((name) => name.startsWith(keyPrefix));
    const isReserved = (key: string): boolean =>
      keyClaims.length > 0 && claimsAmong(keyClaims, lockOf(target, key)).length > 0;
    const hasAccepted = edit(draft, isReserved);
    if (!draft.isChanged) {
      // The process that has written the same may have been killed before it had flushed.
      if (hasAccepted) await flush(dirname(target));
      return true;
    }
    if (before === NO_ENTRIES) await flushParents(dirname(target));
    const bytes = formatState(this.plugin, draft.entries);
    if (!(await turn.commit(target, bytes))) return false;
    this.#cached = { bytes, entries: draft.entries };
    return true;
  }

  async #takeTurn(lock: LockSpec, signal?: AbortSignal): Promise<HeldLock> {
    try {
      return await takeTurn(lock, signal);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
      await mkdir(this.dir, { recursive: true, mode: 0o700 });
      return takeTurn(lock, signal);
    }
  }
}
