import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import { deferred, MAX_RESERVATION_MS } from '#core';
import type { StateFile } from './file.js';

/** Each is a file in the state's folder, which every write has to list. */
const MAX_AT_ONCE = 64;

export interface Reservation {
  readonly key: string;
  /** Never rejects. */
  release(): Promise<void>;
}

/**
 * Gives a contended key to one write at a time, in order, across processes. It makes an update that has lost once win
 * the next time. No write's safety depends on it, so a reservation can simply run out.
 */
export class Reservations {
  /** For each key, the end of the last reservation that was asked for in this process. */
  readonly #last = new Map<string, Promise<void>>();
  readonly #lent = new Map<string, { reservation: Reservation; expiry: NodeJS.Timeout }>();
  readonly #slots = pLimit(MAX_AT_ONCE);
  #isClosed = false;

  constructor(private readonly file: StateFile) {}

  readonly isWanted = (key: string): boolean => this.#last.has(key);

  async take(key: string, signal: AbortSignal): Promise<Reservation> {
    const [earlier, ended] = [this.#last.get(key), deferred()];
    this.#last.set(key, ended.promise);
    const end = (): void => {
      if (this.#last.get(key) === ended.promise) this.#last.delete(key);
      ended.resolve();
    };
    await earlier;
    const admitted = deferred();
    void this.#slots(() => {
      admitted.resolve();
      return ended.promise;
    });
    await admitted.promise;
    try {
      const turn = await this.file.reserve(key, signal);
      return { key, release: () => turn.release().then(end) };
    } catch (error) {
      end();
      throw error;
    }
  }

  /** Keeps a reservation for a plugin's next call, and returns the token for it. With no time, it is released. */
  async lend(reservation: Reservation, ms: number): Promise<string> {
    if (ms === 0 || this.#isClosed) return reservation.release().then(() => '');
    const token = randomUUID();
    const expire = (): unknown => this.redeem(token, reservation.key)?.release();
    this.#lent.set(token, { reservation, expiry: setTimeout(expire, Math.min(ms, MAX_RESERVATION_MS)) });
    return token;
  }

  /** Undefined if the token has run out, or was not given for this key. */
  redeem(token: string, key: string): Reservation | undefined {
    const lent = this.#lent.get(token);
    if (lent?.reservation.key !== key) return undefined;
    clearTimeout(lent.expiry);
    this.#lent.delete(token);
    return lent.reservation;
  }

  /** Resolves when no reservation is left. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const [token, { reservation }] of this.#lent) void this.redeem(token, reservation.key)?.release();
    await Promise.all(this.#last.values());
  }
}
