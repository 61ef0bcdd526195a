import type { Broker } from '../broker/broker.js';
import type { Contract } from '../contract/contract.js';
import type { Client } from '../contract/types.js';
import type { Metadata } from './call.js';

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

/** What there is to use at any time, inside a call or outside. */
export interface PluginContext {
  /** The plugin's name. In a host service, that of the plugin which calls, as the host knows it. */
  readonly plugin: string;
  /** Writes to the host's log, under the plugin's name. */
  readonly log: Log;
  /** The client of a service that the host offers. In a plugin only. */
  readonly host: <C extends Contract>(contract: C) => Client<C>;
  readonly broker: Broker;
}

/** A handler's second argument. */
export interface CallContext extends PluginContext {
  /** Aborts when the caller cancels, leaves a stream, times out or goes away. Its reason is a PluginError. */
  readonly signal: AbortSignal;
  /** When the call times out, on the scale of `Date.now()`. */
  readonly deadline: number | undefined;
  readonly metadata: Metadata;
}

/** Reads the signal only when the handler does: most never do, and making one costs more than the rest of a call. */
export class HandlerContext implements CallContext {
  readonly plugin: string;
  readonly log: Log;
  readonly host: PluginContext['host'];
  readonly broker: Broker;
  readonly deadline: number | undefined;
  readonly metadata: Metadata;
  readonly #call: { readonly signal: AbortSignal };

  constructor(side: PluginContext, call: Pick<CallContext, 'signal' | 'deadline' | 'metadata'>) {
    this.plugin = side.plugin;
    this.log = side.log;
    this.host = side.host;
    this.broker = side.broker;
    this.deadline = call.deadline;
    this.metadata = call.metadata;
    this.#call = call;
  }

  get signal(): AbortSignal {
    return this.#call.signal;
  }
}
