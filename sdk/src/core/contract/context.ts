import type { Awaitable } from '../async.js';
import type { Metadata } from './client-types.js';
import type { Client, Contract } from './contract.js';
import type { Method } from './method.js';
import type { OutputOf, Schema } from './schema.js';
import type { Topic } from './topic.js';

// The types of what a handler is given. They share a file because they refer to each other: a context has a broker,
// the broker offers implementations, and their handlers get a context.

interface LogMethod {
  (message: string): void;
  (fields: object, message?: string): void;
}

/** The part of pino's interface that both sides have. */
export interface Log {
  trace: LogMethod;
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

// biome-ignore lint/suspicious/noExplicitAny: with unknown, `(count = 0) => count + 1` would not compile
type Stored = any;

/** A plugin's own keys and values, which its host keeps on disk. A value is anything that can travel in a call. */
export interface PluginState {
  /** Resolves with undefined if there is no such key. */
  get(key: string): Promise<unknown>;
  /** Resolves when the change is on disk. */
  set(key: string, value: unknown): Promise<void>;
  /**
   * Replaces a value with what `change` makes of it, atomically across a pool and across hosts. Resolves with the new
   * value when it is on disk. `change` runs again if another process changes the key first. So it may read the state,
   * but any write from inside it is refused. It has 10 s.
   */
  update<T = Stored>(key: string, change: (current: T | undefined) => Awaitable<T>): Promise<T>;
  /** A result of undefined deletes the key. */
  update<T = Stored>(key: string, change: (current: T | undefined) => Awaitable<T | undefined>): Promise<T | undefined>;
  delete(key: string): Promise<void>;
  keys(): Promise<string[]>;
}

/** What there is to use at any time, inside a call or outside. A host service has `plugin`, `log` and `broker`. */
export interface PluginContext {
  /** The plugin's name. In a host service, that of the plugin which calls, as the host knows it. */
  readonly plugin: string;
  /** Writes to the host's log, under the plugin's name. */
  readonly log: Log;
  /** The client of a service that the host offers. */
  readonly host: <C extends Contract>(contract: C) => Client<C>;
  readonly broker: Broker;
  /** The settings as they are now, parsed by the schema that the plugin has as its `settings`. */
  readonly settings: <S extends Schema>(schema: S) => OutputOf<S>;
  readonly state: PluginState;
  /** Resolves when the host has queued the event for its subscribers. The topic must be in `publishes`. */
  readonly publish: <Payload>(topic: Topic<Payload>, payload: NoInfer<Payload>) => Promise<void>;
}

/** A handler's second argument. */
export interface CallContext extends PluginContext {
  /** Aborts when the caller cancels, leaves a stream, times out or goes away. Its reason is a PluginError. */
  readonly signal: AbortSignal;
  /** When the call times out, on the scale of `Date.now()`. */
  readonly deadline: number | undefined;
  readonly metadata: Metadata;
  /** In a call from `host.wrap()`, the client of the next plugin in line. */
  readonly next: <C extends Contract>(contract: C) => Client<C>;
}

export type Handler = (input: unknown, ctx: CallContext) => unknown;

/** A contract with its handlers, as `implement()` returns it. */
export interface Implementation {
  readonly contract: Contract;
  readonly '~routes': readonly { readonly method: Method; readonly handler: Handler }[];
}

/** go-plugin's way to pass a service as an argument: one side offers it and sends the id, and the other dials. */
export interface Broker {
  /** Serves the implementations on a socket of their own, until the offer or the plugin is closed. */
  offer(...implementations: Implementation[]): Promise<Offer>;
  /** Connects to what the other side offered under `id`. */
  dial<C extends Contract>(id: number, contract: C): Promise<Dialed<C>>;
}

export interface Offer extends AsyncDisposable {
  readonly id: number;
  /** Gives open calls a second to end, and removes the socket. */
  close(): Promise<void>;
}

export interface Dialed<C extends Contract> extends AsyncDisposable {
  readonly client: Client<C>;
  /** Fails open calls with `CLOSED`, and disconnects. */
  close(): Promise<void>;
}
