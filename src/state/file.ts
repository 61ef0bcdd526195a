import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { PluginError } from '#core';
import { DRAFT_SUFFIX, draftPrefix, flush, flushParents, removeDrafts } from '../config/durable-file.js';
import { errorCode, readHead } from '../config/small-file.js';
import { sha256Of } from '../integrity/checksum.js';
import { claimsAmong, type Lock } from '../lock/claim.js';
import { LONG_SILENCE_MS } from '../lock/rivals.js';
import { type Turn, takeTurn } from '../lock/turn.js';
import { type Entries, EntriesDraft } from './entries.js';
import { formatState, MAX_FILE_BYTES, parseState } from './format.js';
import { readTrouble, writeTrouble } from './trouble.js';

const MAX_HOLD_MS = 30_000;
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
  readonly #claimPrefix: string;
  /** Comparing bytes costs far less than parsing them, and unlike a file's time it cannot miss a change. */
  #cached: { bytes: Buffer; entries: Entries } | undefined;

  constructor(
    private readonly dir: string,
    readonly plugin: string,
    private readonly onRead: OnRead,
  ) {
    // The hash keeps apart the names that differ only in case, or in what a file's name cannot have.
    const hash = sha256Of(plugin).slice(0, 16);
    this.path = join(dir, `${plugin.replace(/^\.|[^\w.-]/g, '_').slice(0, 64)}-${hash}.json`);
    // Claims are named like drafts, so that they are tidied up with them.
    this.#claimPrefix = `${draftPrefix(this.path)}${hash}.`;
  }

  /** Removes what killed processes have left. A younger file may belong to one that is at work. */
  tidy(): Promise<void> {
    return removeDrafts(this.path, LONG_SILENCE_MS);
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
        await using turn = await this.#takeTurn(this.#lockOf());
        if (await this.#changeIn(turn, edit)) return;
      }
      throw new Error('the host stalls for so long that other processes take its turn. Check its load and its disk');
    } catch (cause) {
      throw writeTrouble(this, cause);
    }
  }

  /** Until the turn is released, each `change` in any process finds the key reserved. */
  reserve(key: string, signal: AbortSignal): Promise<Turn> {
    return this.#takeTurn(this.#lockOf(key), signal).catch((cause) => {
      throw writeTrouble(this, cause);
    });
  }

  /** False if the turn was lost, and so nothing was written. */
  async #changeIn(turn: Turn, edit: Edit): Promise<boolean> {
    const before = await this.read();
    const draft = new EntriesDraft(before);
    const keyClaims = turn.names.filter((name) => name.startsWith(`${this.#claimPrefix}key-`));
    const isReserved = (key: string): boolean =>
      keyClaims.length > 0 && claimsAmong(keyClaims, this.#lockOf(key)).length > 0;
    const hasAccepted = edit(draft, isReserved);
    if (!draft.isChanged) {
      // The process that has written the same may have been killed before it had flushed.
      if (hasAccepted) await flush(this.dir);
      return true;
    }
    if (before === NO_ENTRIES) await flushParents(this.dir);
    const bytes = formatState(this.plugin, draft.entries);
    if (!(await turn.commit(this.path, bytes))) return false;
    this.#cached = { bytes, entries: draft.entries };
    return true;
  }

  async #takeTurn(lock: Lock, signal?: AbortSignal): Promise<Turn> {
    try {
      return await takeTurn(lock, signal);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
      await mkdir(this.dir, { recursive: true, mode: 0o700 });
      return takeTurn(lock, signal);
    }
  }

  /** The lock of the whole file, or that which reserves one key. */
  #lockOf(key?: string): Lock {
    const prefix = this.#claimPrefix + (key === undefined ? '' : `key-${sha256Of(key).slice(0, 16)}.`);
    return { folder: this.dir, prefix, suffix: DRAFT_SUFFIX, isFenced: true, maxHoldMs: MAX_HOLD_MS };
  }
}
