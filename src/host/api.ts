import type { EventEmitter } from 'node:events';
import type { Client, Contract, Handlers, PluginClient, Topic, TopicEvent } from '#core';
import type { Usage } from '../process/usage/usage.js';
import type { Subscription } from './bus/bus.js';
import type { AllClient, AllOptions, CompositionOptions, PickOptions, UnaryClient } from './compose/types.js';
import type { HostEvents, Problem } from './report/events.js';
import type { PluginDetails, PluginStatus } from './report/status.js';
import type { LoadOptions } from './spec/options.js';

/** Many plugins, each under supervision. While it has an event listener, it keeps the process alive. */
export interface Host extends EventEmitter<HostEvents>, AsyncDisposable {
  /** The plugin's client that has `execute`. It outlives restarts and reloads. Throws `NOT_FOUND`. */
  get(name: string): PluginClient;
  /** Throws `UNIMPLEMENTED` too, if the plugin lists its contracts and this is not among them. */
  get<C extends Contract>(name: string, contract: C): Client<C>;
  /** The loaded plugins, sorted by name. With a contract, only its providers, by priority and then by name. */
  list(contract?: Contract): PluginStatus[];
  describe(name: string): PluginDetails;
  /** The memory and the processor time of each of the plugin's processes, each with its process group. */
  usage(name: string): Promise<Usage[]>;
  /** What could not be loaded or has stopped working, by path. */
  readonly problems: readonly Problem[];

  /** Loads a file, a folder, a command or a URL. A path that is loaded already gives the same plugin again. */
  load(pathOrOptions: string | URL | LoadOptions): Promise<PluginClient>;
  /** Starts the plugin anew, and resolves when its old processes are gone. If the start fails, they keep serving. */
  reload(name: string): Promise<void>;
  /** Resolves when the plugin's processes are gone. The plugins that need it go first. */
  unload(name: string): Promise<void>;
  /** Runs the plugin's `sleep` hook. Until `resume`, its calls fail and its events wait. */
  sleep(name: string): Promise<void>;
  resume(name: string): Promise<void>;
  /** Resolves when every process is gone. */
  close(): Promise<void>;

  /** A plugin's settings with their defaults, and `[secret]` in place of each secret. */
  settings(name: string): Record<string, unknown>;
  /** Changes the settings named, in every process or in none. `undefined` brings back a default. */
  configure(name: string, changes: Readonly<Record<string, unknown>>): Promise<void>;

  /** The plugins of each pipeline in the options, in order. */
  readonly pipelines: Readonly<Record<string, readonly string[]>>;
  /** A driver: each call goes to one of the plugins that provide the contract. */
  pick<C extends Contract>(contract: C, options?: PickOptions<C>): Client<C>;
  /** A hook: each call goes to every provider, and gives the result or the error of each. */
  all<C extends Contract>(contract: C, options?: AllOptions<C>): AllClient<C>;
  /** A pipeline: each plugin's result is the next plugin's input. A result of null or undefined ends the call. */
  chain<C extends Contract>(contract: C, options?: CompositionOptions<C>): UnaryClient<C>;
  /** An extension point: each plugin decides whether to call the next, through `ctx.next()`. `handlers` come last. */
  wrap<C extends Contract>(
    contract: C,
    handlers: NoInfer<Pick<Handlers<C>, keyof UnaryClient<C> & keyof Handlers<C>>>,
    options?: CompositionOptions<C>,
  ): UnaryClient<C>;

  /** Queues an event for each subscriber, and waits for none. Throws if the payload does not fit the topic. */
  publish<Payload>(topic: Topic<Payload>, payload: NoInfer<Payload>): void;
  /** The handler gets one event at a time. */
  subscribe<Payload>(
    topic: Topic<never, Payload>,
    handler: (event: TopicEvent<Payload>) => unknown,
    options?: { maxQueuedEvents?: number | undefined },
  ): Subscription;
}
