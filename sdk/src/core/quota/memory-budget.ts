import { onAbort, setStallSafeTimeout } from '../async.js';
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
export class MemoryBudget {
  #used = 0;
  readonly #waiters = new Set<Waiter>();

  constructor(
    readonly limit: number,
    /** The option that raises the limit. */
    private readonly option: string,
    /** What is held here counts there too. */
    private readonly whole?: MemoryBudget,
  ) {}

  get used(): number {
    return this.#used;
  }

  /** While nothing is held anything fits, or a large message could never pass. */
  fits(bytes: number): boolean {
    return this.#used === 0 || this.#used + bytes <= this.limit;
  }

  /** Holds bytes that are in memory already, whether they fit or not. */
  allocate(bytes = 0): Allocation {
    const allocation = new Allocation(this);
    allocation.resize(bytes);
    return allocation;
  }

  /** Throws `OVERLOADED` if the bytes do not fit. */
  take(bytes: number): Allocation {
    if (!this.fits(bytes)) throw this.refusal();
    return this.allocate(bytes);
  }

  /** Waits until the bytes fit. Rejects with `OVERLOADED` if that takes too long, or with the signal's reason. */
  takeWhenFree(bytes: number, signal?: AbortSignal): Promise<Allocation> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.fits(bytes)) return resolve(this.allocate(bytes));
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
        resolve(this.allocate(bytes));
      };
      const waiter = { bytes, admit };
      const cancelTimeout = setStallSafeTimeout(() => fail(this.refusal()), MAX_WAIT_MS);
      const stopListening = signal && onAbort(signal, () => fail(signal.reason));
      this.#waiters.add(waiter);
    });
  }

  refusal(): PluginError {
    const held = `the host is holding ${(this.whole ?? this).used} bytes for this plugin, and has no room for more`;
    return overloaded(`${held}. Make fewer large calls at once, or raise ${this.option}`);
  }

  /** For `Allocation` alone. */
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

/** One holder's part of an budget. */
export class Allocation {
  #bytes = 0;

  constructor(private readonly budget: MemoryBudget) {}

  get bytes(): number {
    return this.#bytes;
  }

  resize(bytes: number): void {
    const change = bytes - this.#bytes;
    this.#bytes = bytes;
    if (change !== 0) this.budget.change(change);
  }

  release(): void {
    this.resize(0);
  }
}
