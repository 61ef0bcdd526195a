import { availableParallelism } from 'node:os';
import pLimit, { type LimitFunction } from 'p-limit';
import { onAbort, PluginError, Quota } from '#core';
import { builtin } from '../../adapters/builtin.js';
import { command } from '../../adapters/command.js';
import { http } from '../../adapters/http.js';
import { jsonRpc } from '../../adapters/jsonrpc.js';
import { startAdapted } from '../../adapters/start.js';
import type { Instance } from '../../instance/instance.js';
import type { LaunchOptions } from '../../instance/options.js';
import { StartDeadline } from '../../instance/start/deadline.js';
import { startGrpcPlugin } from '../../instance/start/grpc-plugin.js';
import type { Metrics } from '../report/metrics.js';
import type { HostConfig } from '../spec/host-config.js';
import type { PluginSpec } from '../spec/source.js';

const ADAPTERS = { command, http, jsonrpc: jsonRpc };

/** Starts the processes of a whole host, a bounded number at a time. */
export class Starter {
  readonly #inTurn: LimitFunction;
  /** The quota of the latest process of each plugin, for the next to share in. */
  readonly #quotas = new WeakMap<PluginSpec, Quota>();

  constructor(
    private readonly config: HostConfig,
    private readonly host: { carriesEvents: boolean; metrics?: Metrics | undefined },
  ) {
    this.#inTurn = pLimit(config.startConcurrency ?? Math.max(4, availableParallelism()));
  }

  /** A start that is cancelled before its turn fails at once. One that has begun fails when it has cleaned up. */
  start(spec: PluginSpec, signal: AbortSignal, name = spec.options.name): Promise<Instance> {
    return new Promise((resolve, reject) => {
      const cancel = (): void => reject(new PluginError('CANCELLED', 'The start was cancelled.'));
      const stopListening = onAbort(signal, cancel);
      if (signal.aborted) cancel();
      void this.#inTurn(async () => {
        stopListening();
        if (!signal.aborted) await this.#startNow(spec, signal, name).then(resolve, reject);
      });
    });
  }

  async #startNow(spec: PluginSpec, signal: AbortSignal, name: string | undefined): Promise<Instance> {
    const { protocol, fallbackName } = spec;
    const { carriesEvents, metrics } = this.host;
    const options = { ...spec.options, name };
    // The clock starts here: waiting for a turn is not the plugin's fault.
    using limit = new StartDeadline({ ...options, signal });
    const adapter = spec.builtin ? builtin(spec.builtin) : ADAPTERS[protocol as keyof typeof ADAPTERS];
    const quota = new Quota(options, this.#quotas.get(spec));
    this.#quotas.set(spec, quota);
    const hosting = { fallbackName, quota, keepsState: this.config.stateDir !== undefined, carriesEvents };
    const starting = adapter
      ? startAdapted(adapter, options, limit, hosting)
      : startGrpcPlugin(options as LaunchOptions, limit, hosting);
    metrics?.observeStart(name ?? fallbackName, starting);
    return await starting;
  }
}
