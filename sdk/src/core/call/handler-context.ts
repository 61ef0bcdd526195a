import type { Broker } from '../broker/broker.js';
import type { Contract } from '../contract/contract.js';
import type { OutputOf, Schema } from '../contract/schema.js';
import type { Topic } from '../contract/topic.js';
import type { Awaitable, Client } from '../contract/types.js';
import { PluginError } from '../errors/plugin-error.js';
import { Step } from '../wire/messages.gen.js';
import type { Metadata } from './call.js';
import { nextThrough } from './next.js';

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

export interface ServedCall extends Pick<CallContext, 'signal' | 'deadline' | 'metadata'> {
  readonly step: string | undefined;
}

/** Reads the signal only when the handler does: most never do, and making one costs more than the rest of a call. */
export class HandlerContext implements CallContext {
  readonly plugin: string;
  readonly log: Log;
  readonly host: PluginContext['host'];
  readonly broker: Broker;
  settings: PluginContext['settings'];
  readonly state: PluginState;
  readonly publish: PluginContext['publish'];
  readonly deadline: number | undefined;
  readonly metadata: Metadata;
  readonly #call: ServedCall;

  constructor(side: PluginContext, call: ServedCall) {
    this.plugin = side.plugin;
    this.log = side.log;
    this.host = side.host;
    this.broker = side.broker;
    this.settings = side.settings;
    this.state = side.state;
    this.publish = side.publish;
    this.deadline = call.deadline;
    this.metadata = call.metadata;
    this.#call = call;
  }

  get signal(): AbortSignal {
    return this.#call.signal;
  }

  get next(): CallContext['next'] {
    return nextThrough(this, this['~step']?.nextToken);
  }

  get '~step'(): Step | undefined {
    const { step } = this.#call;
    return step === undefined ? undefined : Step.decode(Buffer.from(step, 'base64'));
  }
}

/** The context of a host service, in which what belongs to a plugin throws. */
export function serviceContext(side: Pick<PluginContext, 'plugin' | 'log' | 'broker'>): PluginContext {
  const absent = (name: string) => (): never => {
    throw new PluginError('UNIMPLEMENTED', `ctx.${name} is for plugins, and this handler runs in the host.`);
  };
  const noState = absent('state');
  const state = { get: noState, set: noState, update: noState, delete: noState, keys: noState };
  return { ...side, host: absent('host()'), settings: absent('settings()'), publish: absent('publish()'), state };
}
