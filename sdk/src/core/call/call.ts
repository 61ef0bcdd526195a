import { onAbort } from '../async.js';
import type { Metadata } from '../contract/client-types.js';
import type { MethodInfo } from '../contract/method.js';
import { PluginError } from '../errors/plugin-error.js';
import { quote } from '../text.js';

/** One call of any kind, as middleware sees it on either side. To change it, pass a copy to `next`. */
export interface Call {
  /** The plugin that is called, or that calls its host. */
  readonly plugin: string;
  readonly method: MethodInfo;
  /** The input, or an async iterable of inputs if the caller streams. */
  readonly input: unknown;
  readonly metadata: Metadata;
  /** When the call times out, on the scale of `Date.now()`. */
  readonly deadline: number | undefined;
  readonly signal: AbortSignal | undefined;
  /** If the output is a stream, each item goes to the caller through this. Wait for what it returns. */
  readonly send: (item: unknown) => void | Promise<void>;
  /** Not for middleware, which only has to pass it on: the call's place in a composition. It is a function,
   * so that a middleware which logs calls does not log the secrets in it. */
  readonly '~step'?: () => string;
}

/** Runs a call to its end. It resolves with the output or, if the output is a stream, after the last item. */
export type Invoke = (call: Call) => Promise<unknown>;

/** Wraps calls of all four kinds, on the calling side or the serving side. */
export type Middleware = (call: Call, next: (call?: Call) => Promise<unknown>) => unknown;

/** The first middleware is the outermost. */
export function withMiddleware(middleware: readonly Middleware[], last: Invoke): Invoke {
  return middleware.reduceRight<Invoke>(
    (next, wrap) => async (call) => wrap(call, (changed = call) => next(changed)),
    last,
  );
}

/** Names the other side of a connection in messages. */
export interface Peer {
  /** The plugin on this connection, whichever side it is on. */
  readonly plugin: string;
  readonly isHost: boolean;
}

export function peerLabel({ plugin, isHost }: Peer): string {
  return isHost ? 'The host' : `Plugin ${quote(plugin)}`;
}

/** `The call of get to plugin "kv"`, to begin a message with. */
export function callLabel(method: MethodInfo, { plugin, isHost }: Peer): string {
  return `The call of ${method.name} to ${isHost ? 'the host' : `plugin ${quote(plugin)}`}`;
}

/** The error of a call whose signal has aborted or whose deadline has passed. */
export function interruption(call: Call, peer: Peer): PluginError | undefined {
  if (call.signal?.aborted) return cancelled(call, peer);
  return call.deadline !== undefined && call.deadline <= Date.now() ? timedOut(call, peer) : undefined;
}

/** Reports the call's cancellation or deadline when it comes. Returns the way to stop watching, if there is any. */
export function watchInterruption(
  call: Call,
  peer: Peer,
  interrupt: (error: PluginError) => void,
): (() => void) | undefined {
  const { signal, deadline } = call;
  if (!signal && deadline === undefined) return undefined;
  const stopListening = signal && onAbort(signal, () => interrupt(cancelled(call, peer)));
  const timer =
    deadline === undefined
      ? undefined
      : setTimeout(() => interrupt(timedOut(call, peer)), Math.max(0, deadline - Date.now()));
  return () => {
    stopListening?.();
    clearTimeout(timer);
  };
}

/** Waits for something that a call needs first, unless the call is cancelled or times out meanwhile. */
export function unlessInterrupted<T>(needed: Promise<T>, call: Call, peer: Peer): Promise<T> {
  return new Promise((resolve, reject) => {
    const early = interruption(call, peer);
    if (early) reject(early);
    const stopWatching = watchInterruption(call, peer, (error) => {
      stopWatching?.();
      reject(error);
    });
    needed.then(resolve, reject).finally(stopWatching);
  });
}

export function cancelled({ method, signal }: Pick<Call, 'method' | 'signal'>, peer: Peer): PluginError {
  const options = { plugin: peer.plugin, cause: signal?.reason };
  return new PluginError('CANCELLED', `${callLabel(method, peer)} was cancelled.`, options);
}

/** The two sides' timers are a little apart, so one side can hear of a deadline from the other first. */
export function isDue(deadline: number | undefined): boolean {
  return deadline !== undefined && deadline - Date.now() < 25;
}

export function timedOut({ method }: Call, peer: Peer): PluginError {
  const message = `${callLabel(method, peer)} did not end in time. Raise timeoutMs if it needs longer.`;
  return new PluginError('DEADLINE_EXCEEDED', message, { plugin: peer.plugin });
}
