import { onAbort, setLongTimeout } from '../async.js';
import type { CallOptions, Metadata } from '../contract/client-types.js';
import type { MethodInfo } from '../contract/method.js';
import { PluginError } from '../errors/plugin-error.js';
import { quote } from '../text.js';

/** One call of any kind, as middleware sees it on either side. To change the call, pass a changed copy to `next`. */
export interface Call extends Readonly<Pick<CallOptions, 'onHeaders' | 'onTrailers'>> {
  /** The name of the plugin that is called. In a call to the host, the name of the plugin that calls. */
  readonly plugin: string;
  /** In a host, the name of the plugin that makes the call with `ctx.use()`. Undefined for the application's own calls. */
  readonly from?: string | undefined;
  readonly method: MethodInfo;
  /** The input, or an async iterable of inputs if the caller streams. */
  readonly input: unknown;
  readonly metadata: Metadata;
  /** The time at which the call times out, in the same form as `Date.now()`. */
  readonly deadline: number | undefined;
  readonly signal: AbortSignal | undefined;
  /** Sends one item of an output stream to the caller. Await the result before you send the next item. */
  readonly send: (item: unknown) => void | Promise<void>;
  /**
   * Internal: the call's step in a composition. Middleware only has to pass it on. It is a function so that a
   * middleware which logs calls does not log the step's secrets.
   */
  readonly '~step'?: () => string;
  /**
   * Internal: the keys of `metadata` that carry the trace context. Baggage comes from the application's own clients,
   * and may be anything that HTTP allows. So these are left out if they would fail the call.
   */
  readonly '~traceKeys'?: readonly string[];
  /** Internal: tells a span which server has the call. That is known only at the end of the middleware. */
  readonly '~onServer'?: (server: ServerAddress | undefined) => void;
  /** Internal: whom errors name, if the other side of the connection only passes the call on. */
  readonly '~peer'?: Peer;
  /** Internal: told of each change in the bytes of the items that wait for `send`. It throws to fail the call. */
  readonly '~onUnread'?: (change: number) => void;
}

/** A host name, an IP address or the path of a socket. */
export interface ServerAddress {
  readonly address: string;
  readonly port?: number;
}

/** Runs a call to its end. It resolves with the output or, if the output is a stream, after the last item. */
export type Invoke = (call: Call) => Promise<unknown>;

/** Wraps calls of all four kinds, on either side. Call `next()` to continue the call, and return its result. */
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
  /** The name of the plugin on this connection, even if the peer is the host. */
  readonly plugin: string;
  readonly isHost: boolean;
}

export function peerLabel({ plugin, isHost }: Peer): string {
  return isHost ? 'The host' : `Plugin ${quote(plugin)}`;
}

/** The start of an error message, such as `The call of get to plugin "kv"`. */
export function callLabel(method: MethodInfo, { plugin, isHost }: Peer): string {
  return `The call of ${method.name} to ${isHost ? 'the host' : `plugin ${quote(plugin)}`}`;
}

/** The start of the message of a call that has failed, such as `Plugin "kv" failed in get`. */
export function failurePrefix(method: MethodInfo, peer: Peer): string {
  return `${peerLabel(peer)} failed in ${method.name}`;
}

/** Returns an error if the call's signal has aborted or its deadline has passed. */
export function interruption(call: Call, peer: Peer): PluginError | undefined {
  if (call.signal?.aborted) return cancelled(call, peer);
  return call.deadline !== undefined && call.deadline <= Date.now() ? timedOut(call, peer) : undefined;
}

/**
 * Calls `interrupt` when the call is cancelled or times out. Returns a function that stops watching, or undefined if
 * the call has no signal and no deadline.
 */
export function watchInterruption(
  call: Call,
  peer: Peer,
  interrupt: (error: PluginError) => void,
): (() => void) | undefined {
  const { signal, deadline } = call;
  if (!signal && deadline === undefined) return undefined;
  const stopListening = signal && onAbort(signal, () => interrupt(cancelled(call, peer)));
  const cancelTimeout =
    deadline === undefined ? undefined : setLongTimeout(() => interrupt(timedOut(call, peer)), deadline - Date.now());
  return () => {
    stopListening?.();
    cancelTimeout?.();
  };
}

/** Waits for `needed`. Rejects if the call is cancelled or times out first. */
export function unlessInterrupted<T>(needed: Promise<T>, call: Call, peer: Peer): Promise<T> {
  return new Promise((resolve, reject) => {
    const alreadyInterrupted = interruption(call, peer);
    if (alreadyInterrupted) reject(alreadyInterrupted);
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

/** Allows a small margin: the two sides' timers differ slightly, so the peer may report the deadline first. */
export function isDue(deadline: number | undefined): boolean {
  return deadline !== undefined && deadline - Date.now() < 25;
}

export function timedOut({ method }: Call, peer: Peer): PluginError {
  const message = `${callLabel(method, peer)} timed out. Raise timeoutMs if the call needs more time.`;
  return new PluginError('DEADLINE_EXCEEDED', message, { plugin: peer.plugin });
}
