import { AsyncResource } from 'node:async_hooks';

/** The longest delay, about 23 days, that timers and gRPC's timeout header both carry. */
export const MAX_DELAY_MS = 2_000_000_000;

export type Awaitable<T> = T | PromiseLike<T>;

export function noop(): void {}

export function isPromiseLike(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

export interface Deferred<T> {
  promise: Promise<T>;
  resolve(value: Awaitable<T>): void;
  reject(error: unknown): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  const result = {} as Deferred<T>;
  result.promise = new Promise<T>((resolve, reject) => {
    result.resolve = resolve;
    result.reject = reject;
  });
  return result;
}

/** Work that can be broken off at each `yield`, and taken up in a later turn of the event loop. */
export type Steps<Result> = Generator<void, Result, void>;

export function runToEnd<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

const TICK_MS = 50;

/**
 * A timeout for something that another process has to do. It counts in ticks, one after another. So a stall of this
 * process uses up one tick, however long it is, and what has come meanwhile is read before the next.
 * Returns the way to cancel it.
 */
export function setStallSafeTimeout(onDue: () => void, ms: number): () => void {
  let ticksLeft = Math.max(1, Math.ceil(ms / TICK_MS));
  const tick = (): void => void (--ticksLeft > 0 ? timer.refresh() : onDue());
  const timer = setTimeout(tick, Math.max(0, Math.round(ms / ticksLeft)));
  return () => clearTimeout(timer);
}

/** Waits for `promise` to settle, for at most a fair timeout of `ms`, and says whether it did. */
export function settlesWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = setStallSafeTimeout(() => resolve(false), ms);
    const settled = (): void => {
      cancel();
      resolve(true);
    };
    promise.then(settled, settled);
  });
}

const contextAtImport = new AsyncResource('outrigger');

/**
 * Runs `work` outside the caller's asynchronous context. A socket or a timer keeps the `AsyncLocalStorage` values of
 * whoever made it, so the request that happened to start a plugin would otherwise be in all its later logs.
 */
export function outsideRequest<T>(work: () => T): T {
  return contextAtImport.runInAsyncScope(work);
}

const abortListeners = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `listener` when `signal` aborts, and returns the way to stop listening. Any number of calls may share a
 * signal, which gets one listener for them all: Node warns of a leak from the eleventh on.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  let listeners = abortListeners.get(signal);
  if (!listeners) {
    const created = new Set<() => void>();
    signal.addEventListener('abort', () => {
      for (const each of created) each();
    });
    abortListeners.set(signal, created);
    listeners = created;
  }
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/** Settles as `promise` does, or rejects with the signal's reason if that comes first. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    const stopListening = onAbort(signal, () => reject(signal.reason));
    promise.then(resolve, reject).finally(stopListening);
  });
}

/**
 * Keeps the event loop alive while it is on. Processes and sockets here are unreferenced, so that a host which
 * waits for nothing can exit; whoever waits for something turns one of these on.
 */
export class KeepAlive {
  #timer: NodeJS.Timeout | undefined;

  set(on: boolean): void {
    if (!on) this.#timer?.unref();
    else if (this.#timer) this.#timer.ref();
    else this.#timer = setInterval(noop, MAX_DELAY_MS);
  }

  dispose(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}

/** What a writer waits for while its reader is behind. */
export class Condition {
  #wanted: Deferred<void> | undefined;

  wait(): Promise<void> {
    this.#wanted ??= deferred();
    return this.#wanted.promise;
  }

  readonly notify = (): void => {
    this.#wanted?.resolve();
    this.#wanted = undefined;
  };
}
