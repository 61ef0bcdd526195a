import { onAbort, setFairTimeout } from '../async.js';
import { PluginError } from '../errors/plugin-error.js';

/** Room comes when other calls end, and those may be waiting for this one. So no wait is for ever. */
export const MAX_WAIT_MS = 30_000;

interface Waiter {
  readonly bytes: number;
  admit(): void;
}

/** It has no stack, which would say nothing, and would make a refusal cost as much as the call. */
export function overloaded(message: string): PluginError {
  const { stackTraceLimit } = Error;
  // With --frozen-intrinsics this fails, and the error has its stack.
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error = new PluginError('OVERLOADED', message);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return error;
}

/** A number of bytes that may be held at once. */
export class Allowance {
  #used = 0;
  readonly #waiters = new Set<Waiter>();

  constructor(
    readonly limit: number,
    /** The option that raises the limit. */
    private readonly option: string,
    /** What is held here counts there too. */
    private readonly whole?: Allowance,
  ) {}

  get used(): number {
    return this.#used;
  }

  /** While nothing is held anything fits, or a large message could never pass. */
  fits(bytes: number): boolean {
    return this.#used === 0 || this.#used + bytes <= this.limit;
  }

  /** Holds bytes that are in memory already, whether they fit or not. */
  hold(bytes = 0): Hold {
    const hold = new Hold(this);
    hold.resize(bytes);
    return hold;
  }

  /** Throws `OVERLOADED` if the bytes do not fit. */
  take(bytes: number): Hold {
    if (!this.fits(bytes)) throw this.refusal();
    return this.hold(bytes);
  }

  /** Waits until the bytes fit. Rejects with `OVERLOADED` if that takes too long, or with the signal's reason. */
  takeWhenFree(bytes: number, signal?: AbortSignal): Promise<Hold> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.fits(bytes)) return resolve(this.hold(bytes));
      const stopWaiting = (): void => {
        this.#waiters.delete(waiter);
        cancelTimeout();
        stopListening?.();
      };
      const fail = (error: unknown): void => {
        stopWaiting();
        reject(error);
      };
      const admit = (): void => {
        stopWaiting();
        resolve(this.hold(bytes));
      };
      const waiter = { bytes, admit };
      const cancelTimeout = setFairTimeout(() => fail(this.refusal()), MAX_WAIT_MS);
      const stopListening = signal && onAbort(signal, () => fail(signal.reason));
      this.#waiters.add(waiter);
    });
  }

  refusal(): PluginError {
    const held = `the host is holding ${(this.whole ?? this).used} bytes for this plugin, and has no room for more`;
    return overloaded(`${held}. Make fewer large calls at once, or raise ${this.option}`);
  }

  /** For `Hold` alone. */
  change(bytes: number): void {
    this.#used += bytes;
    this.whole?.change(bytes);
    if (bytes < 0) this.admitWaiters();
  }

  protected admitWaiters(): void {
    for (const waiter of this.#waiters) {
      if (!this.fits(waiter.bytes)) break;
      waiter.admit();
    }
  }
}

/** One holder's part of an allowance. */
export class Hold {
  #bytes = 0;

  constructor(private readonly allowance: Allowance) {}

  get bytes(): number {
    return this.#bytes;
  }

  resize(bytes: number): void {
    const change = bytes - this.#bytes;
    this.#bytes = bytes;
    if (change !== 0) this.allowance.change(change);
  }

  release(): void {
    this.resize(0);
  }
}
