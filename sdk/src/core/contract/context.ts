import type { Awaitable } from '../async.js';
import type { Metadata } from './client-types.js';
import type { Client, Contract } from './contract.js';
import type { Method } from './method.js';
import type { OutputOf, Schema } from './schema.js';
import type { Topic } from './topic.js';

// The types of a handler's context. They share a file because they refer to each other: a context has a broker, the
// broker offers implementations, and their handlers get a context.

interface LogMethod {
  (message: string): void;
  (fields: object, message?: string): void;
}

/** A logger with pino's calling convention, such as `log.info({ port }, 'ready')`. Both hosts and plugins have it. */
export interface Log {
  trace: LogMethod;
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

// biome-ignore lint/suspicious/noExplicitAny: with unknown, `(count = 0) => count + 1` would not compile
type Stored = any;

/** A plugin's private key-value store, which the host keeps on disk. It can store any value that a call can carry. */
export interface PluginState {
  /** Resolves with undefined if there is no such key. */
  get(key: string): Promise<unknown>;
  /** Resolves when the change is on disk. */
  set(key: string, value: unknown): Promise<void>;
  /**
   * Replaces the value of `key` with the result of `change`. The update is atomic, even across instances and hosts.
   * Resolves with the new value when it is on disk.
   *
   * If another process changes the key first, `change` runs again. For that reason, `change` may read the state, but
   * any write from inside it fails. `change` must finish within 10 s.
   */
  update<T = Stored>(key: string, change: (current: T | undefined) => Awaitable<T>): Promise<T>;
  /** If `change` returns undefined, the key is deleted. */
  update<T = Stored>(key: string, change: (current: T | undefined) => Awaitable<T | undefined>): Promise<T | undefined>;
  delete(key: string): Promise<void>;
  keys(): Promise<string[]>;
}

/** What a plugin can use, inside or outside a call. A host service can use only `plugin`, `log` and `broker`. */
export interface PluginContext {
  /** The plugin's name. In a host service, the name under which the host knows the calling plugin. */
  readonly plugin: string;
  /** Writes to the host's log, under the plugin's name. */
  readonly log: Log;
  /** Returns a client for a service that the host offers in its `services` option. */
  readonly host: <C extends Contract>(contract: C) => Client<C>;
  /**
   * Returns a client for another plugin, which must be in this plugin's `needs`. Calls go through the host. In a handler,
   * they take the deadline and the signal of the handler's call, unless their options have their own.
   */
  readonly use: <C extends Contract>(name: string, contract: C) => Client<C>;
  readonly broker: Broker;
  /** Returns the current settings, parsed. Pass the same schema object that the plugin has as its `settings`. */
  readonly settings: <S extends Schema>(schema: S) => OutputOf<S>;
  readonly state: PluginState;
  /** Publishes an event, and resolves when the host has queued it. The topic must be in `publishes`. */
  readonly publish: <Payload>(topic: Topic<Payload>, payload: NoInfer<Payload>) => Promise<void>;
}

/** A handler's second argument. */
export interface CallContext extends PluginContext {
  /** Aborts when the caller cancels, stops reading, times out or disconnects. The reason is a `PluginError`. */
  readonly signal: AbortSignal;
  /** The time at which the call times out, in the same form as `Date.now()`. Undefined if the call has no timeout. */
  readonly deadline: number | undefined;
  readonly metadata: Metadata;
  /** Sets a header of the response. Headers are sent with the result or the first item. Throws after the first item. */
  readonly setHeader: (key: string, value: string) => void;
  /** Sets a trailer of the response. Trailers are sent when the call ends, even if it fails. */
  readonly setTrailer: (key: string, value: string) => void;
  /** Returns a client for the next plugin. Available only in a call that came through `host.wrap()`. */
  readonly next: <C extends Contract>(contract: C) => Client<C>;
}

export type Handler = (input: unknown, ctx: CallContext) => unknown;

/** A contract with its handlers, as `implement()` returns it. */
export interface Implementation {
  readonly contract: Contract;
  readonly '~routes': readonly { readonly method: Method; readonly handler: Handler }[];
}

/** Passes a service as an argument, as in go-plugin: one side offers it and sends the id, and the other dials. */
export interface Broker {
  /** Serves the implementations on a new socket, until the offer or the plugin is closed. */
  offer(...implementations: Implementation[]): Promise<Offer>;
  /** Connects to the service that the other side offered under `id`. */
  dial<C extends Contract>(id: number, contract: C): Promise<Dialed<C>>;
}

export interface Offer extends AsyncDisposable {
  readonly id: number;
  /** Waits up to one second for open calls to end, and removes the socket. */
  close(): Promise<void>;
}

export interface Dialed<C extends Contract> extends AsyncDisposable {
  readonly client: Client<C>;
  /** Fails open calls with `CLOSED`, and disconnects. */
  close(): Promise<void>;
}
