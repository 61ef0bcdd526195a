import { onAbort, setStallSafeTimeout } from '../async.js';
import { PluginError } from '../errors/plugin-error.js';

/** Every wait has this timeout. Memory is freed when other calls end, and those calls may be waiting for this call. */
export const MAX_WAIT_MS = 30_000;

interface Waiter {
  readonly bytes: number;
  admit(): void;
}

/** An `OVERLOADED` error without a stack, which would not help, and would cost as much as the call. */
export function overloaded(message: string): PluginError {
  const { stackTraceLimit } = Error;
  // With --frozen-intrinsics this fails, and the error has its stack.
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error = new PluginError('OVERLOADED', message);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return error;
}

/** A limit on the number of bytes that may be allocated at one time. */
export class MemoryBudget {
  #used = 0;
  readonly #waiters = new Set<Waiter>();

  constructor(
    readonly limit: number,
    /** The name of the option that raises the limit, for error messages. */
    private readonly option: string,
    /** Bytes that are allocated here also count in the parent budget. */
    private readonly parent?: MemoryBudget,
  ) {}

  get used(): number {
    return this.#used;
  }

  /** An empty budget accepts any size. Otherwise a message larger than the limit could never pass. */
  fits(bytes: number): boolean {
    return this.#used === 0 || this.#used + bytes <= this.limit;
  }

  /** Counts bytes that are already in memory, even if they do not fit. */
  allocate(bytes = 0): Allocation {
    const allocation = new Allocation(this);
    allocation.resize(bytes);
    return allocation;
  }

  /** Throws `OVERLOADED` if the bytes do not fit. */
  take(bytes: number): Allocation {
    if (!this.fits(bytes)) throw this.overloadedError();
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
      const cancelTimeout = setStallSafeTimeout(() => fail(this.overloadedError()), MAX_WAIT_MS);
      const stopListening = signal && onAbort(signal, () => fail(signal.reason));
      this.#waiters.add(waiter);
    });
  }

  overloadedError(): PluginError {
    const held = `the host is holding ${(this.parent ?? this).used} bytes for this plugin, and cannot hold more`;
    return overloaded(`${held}. Make fewer large calls at once, or raise ${this.option}`);
  }

  /** Only `Allocation` may call this. */
  change(bytes: number): void {
    this.#used += bytes;
    this.parent?.change(bytes);
    if (bytes < 0) this.admitWaiters();
  }

  protected admitWaiters(): void {
    for (const waiter of this.#waiters) {
      if (!this.fits(waiter.bytes)) break;
      waiter.admit();
    }
  }
}

/** The bytes of a budget that one owner is using. */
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
