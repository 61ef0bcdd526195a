import { randomUUID } from 'node:crypto';
import { clearTimeout, setTimeout } from 'node:timers';
import pLimit from 'p-limit';
import { deferred, MAX_RESERVATION_MS } from '#core';
import type { StateFile } from './file.js';

/** Each reservation is a file in the state's folder, and every write has to list that folder. */
const MAX_RESERVATIONS = 64;

export interface Reservation {
  readonly key: string;
  /** Never rejects. */
  release(): Promise<void>;
}

/**
 * Gives a contended key to one write at a time, in order, across processes. So an update that lost a race wins on its
 * next attempt. Reservations give only fairness, not safety, so a reservation can simply expire.
 */
export class Reservations {
  /** For each key, a promise for the end of the last reservation that this process requested. */
  readonly #last = new Map<string, Promise<void>>();
  readonly #issued = new Map<string, { reservation: Reservation; expiry: NodeJS.Timeout }>();
  readonly #slots = pLimit(MAX_RESERVATIONS);
  #isClosed = false;

  constructor(private readonly file: StateFile) {}

  readonly isRequested = (key: string): boolean => this.#last.has(key);

  async acquire(key: string, signal: AbortSignal): Promise<Reservation> {
    const earlier = this.#last.get(key);
    const ended = deferred();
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
      const heldLock = await this.file.reserve(key, signal);
      return { key, release: () => heldLock.release().then(end) };
    } catch (error) {
      end();
      throw error;
    }
  }

  /** Keeps a reservation for the plugin's next call, and returns its token. If `ms` is 0, releases it instead. */
  async issueToken(reservation: Reservation, ms: number): Promise<string> {
    if (ms === 0 || this.#isClosed) return reservation.release().then(() => '');
    const token = randomUUID();
    const expire = (): unknown => this.redeem(token, reservation.key)?.release();
    this.#issued.set(token, { reservation, expiry: setTimeout(expire, Math.min(ms, MAX_RESERVATION_MS)) });
    return token;
  }

  /** Undefined if the token has expired, or was issued for another key. */
  redeem(token: string, key: string): Reservation | undefined {
    const issued = this.#issued.get(token);
    if (issued?.reservation.key !== key) return undefined;
    clearTimeout(issued.expiry);
    this.#issued.delete(token);
    return issued.reservation;
  }

  /** Resolves when no reservation is left. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const [token, { reservation }] of this.#issued) void this.redeem(token, reservation.key)?.release();
    await Promise.all(this.#last.values());
  }
}
