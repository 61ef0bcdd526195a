import type { CallContext, Implementation, Invoke, Method, Middleware, PluginContext, Quota, wire } from '#core';
import type { StartOptions } from '../instance/options.js';
import type { Output } from '../instance/output/output.js';
import type { PluginLog } from '../instance/output/plugin-log.js';
import type { OwnedProcess } from '../process/owned-process.js';

// The interface for plugins that are not gRPC processes. An adapter gives handlers that run in the host. Deadlines,
// limits, validation, draining, health checks and restarts are then the same as for any plugin.

export interface HttpOptions {
  /** For the protocol `http`: where the methods are, each at `<url>/<method>`. */
  url?: string | undefined;
  /** Default: `<url>/health`. */
  healthUrl?: string | undefined;
  /** Sent with each request, such as `authorization`. */
  headers?: Readonly<Record<string, string>> | undefined;
}

export interface AdapterSetup {
  readonly options: StartOptions & HttpOptions;
  readonly maxMessageBytes: number;
  readonly quota: Quota;
  readonly log: PluginLog;
  readonly output: Output;
  /** Calls the host's services, once they are offered. */
  readonly toHost: Invoke;
}

export interface Adapted {
  /** Runs any unary method of the application's. It gets and returns what JSON can hold. */
  call?(method: Method, input: unknown, ctx: CallContext): Promise<unknown>;
  /** Rejects if the plugin is not fit to take calls. It is asked at the start, and at each health check. */
  check?(signal: AbortSignal): Promise<void>;
  /** For a plugin that has handlers of its own, and for those of the protocol's services that it has. */
  readonly served?: {
    readonly description: wire.DescribeResponse;
    readonly context: PluginContext;
    readonly provided: readonly Implementation[];
    readonly services: readonly Implementation[];
    readonly middleware: readonly Middleware[];
  };
  /** The host stops it with the plugin. If it ends before that, the plugin has crashed. */
  readonly process?: OwnedProcess;
  /** Runs last. */
  dispose?(): Promise<void>;
}

export type Adapter = (setup: AdapterSetup) => Adapted | Promise<Adapted>;
