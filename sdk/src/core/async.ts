import { AsyncResource } from 'node:async_hooks';
import { clearInterval, setInterval } from 'node:timers';

/** The longest delay that is safe for Node's timers, and so for a grpc-js server: about 23 days. */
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

/** Work that can pause at each `yield`, and continue in a later iteration of the event loop. */
export type Steps<Result> = Generator<void, Result, void>;

export function runToEnd<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/**
 * The timer of a call's deadline, which may be any time away. Returns a function that cancels the timeout. A deadline
 * is the application's own, so it follows `Date.now()` and the global timers even if a test has replaced them.
 */
export function setLongTimeout(onTimeout: () => void, ms: number, keepsAlive = true): () => void {
  const { setTimeout, clearTimeout } = globalThis;
  let timer: NodeJS.Timeout;
  const wait = (left: number): void => {
    timer = left > MAX_DELAY_MS ? setTimeout(wait, MAX_DELAY_MS, left - MAX_DELAY_MS) : setTimeout(onTimeout, left);
    if (!keepsAlive) timer.unref();
  };
  wait(Math.max(0, ms));
  return () => clearTimeout(timer);
}

const TICK_MS = 50;

/**
 * A timeout for work that another process does. Returns a function that cancels the timeout.
 *
 * The time is counted in short ticks. If this process stalls, the stall uses up only one tick, and the data that
 * arrived during the stall is read before the next tick. So the other process is not blamed for our delay.
 */
export function setStallSafeTimeout(onTimeout: () => void, ms: number): () => void {
  let ticksLeft = Math.max(1, Math.ceil(ms / TICK_MS));
  const tick = (): void => {
    if (--ticksLeft > 0) return;
    clearInterval(timer);
    onTimeout();
  };
  // Deno would never exit after a timeout that has refreshed itself is cleared.
  const timer = setInterval(tick, Math.max(0, Math.round(ms / ticksLeft)));
  return () => clearInterval(timer);
}

/** Resolves with true if `promise` settles within `ms`, and with false otherwise. The timeout is stall-safe. */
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
 * the code that created it. Without this, the request that started a plugin would appear in all the plugin's later
 * logs.
 */
export function outsideRequest<T>(work: () => T): T {
  return contextAtImport.runInAsyncScope(work);
}

const abortListeners = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `listener` when `signal` aborts. Returns a function that removes the listener. Many calls may share a signal,
 * and Node warns of a leak at the eleventh listener, so the signal itself gets only one.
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
 * Keeps the event loop alive while it is on. Our processes and sockets are unreferenced, so that an idle host can exit.
 * Code that waits for a process or a socket must therefore turn on a `KeepAlive`.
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

/** A condition variable: `notify()` wakes everyone who is in `wait()`. Used for backpressure. */
export class Condition {
  #notified: Deferred<void> | undefined;

  wait(): Promise<void> {
    this.#notified ??= deferred();
    return this.#notified.promise;
  }

  readonly notify = (): void => {
    this.#notified?.resolve();
    this.#notified = undefined;
  };
}
