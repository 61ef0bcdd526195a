import { availableParallelism } from 'node:os';
import pLimit, { type LimitFunction } from 'p-limit';
import { needsOf, onAbort, type PluginDefinition, PluginError, Quota, quote, wire } from '#core';
import type { Adapter } from '../../adapters/adapter.js';
import { builtin } from '../../adapters/builtin.js';
import { command } from '../../adapters/command.js';
import { http } from '../../adapters/http.js';
import { jsonRpc } from '../../adapters/jsonrpc/jsonrpc.js';
import { startAdapted } from '../../adapters/start.js';
import type { Instance } from '../../instance/instance.js';
import type { LaunchOptions } from '../../instance/options.js';
import { type PluginProfile, provides } from '../../instance/profile.js';
import { activate } from '../../instance/start/activate.js';
import type { HostFeatures } from '../../instance/start/attempt.js';
import { StartDeadline } from '../../instance/start/deadline.js';
import { startGrpcPlugin } from '../../instance/start/grpc-plugin.js';
import { listGrant } from '../../permissions/denial.js';
import { mayUse } from '../../permissions/services.js';
import type { Metrics } from '../report/metrics.js';
import type { HostConfig } from '../spec/host-config.js';
import type { Protocol } from '../spec/options.js';
import type { PluginSpec } from '../spec/plugin-spec.js';
import type { Dependencies, Dependency } from './dependencies.js';
import type { LiveState } from './live/live-state.js';
import type { Preparations } from './preparations.js';

const ADAPTERS: Record<Exclude<Protocol, 'grpc'>, Adapter> = { command, http, jsonrpc: jsonRpc };

/** The parts of a loaded plugin that each of its starts goes through. */
interface PluginParts {
  readonly live: LiveState;
  readonly preparations: Preparations;
}

/**
 * The start of one process, from top to bottom. A load, a restart and a reload all come through here.
 *
 * It has two halves. Processes `start` side by side, and report their names and their dependencies. Each then waits
 * for its dependencies in `activate`, and only after that gets its services, its settings, its start hook and
 * the application's `prepare`.
 */
export class Starter {
  readonly #withinConcurrency: LimitFunction;
  /** The processes of one version of a plugin share a part of their quota. This is the quota of the latest. */
  readonly #quotas = new WeakMap<PluginSpec, Quota>();

  constructor(
    private readonly config: HostConfig,
    private readonly dependencies: Pick<Dependencies<Dependency>, 'waitFor'>,
    private readonly metrics: Metrics | undefined,
  ) {
    this.#withinConcurrency = pLimit(config.startConcurrency ?? Math.max(4, availableParallelism()));
  }

  /** The first half: up to the plugin's first answer. `knownName` is given once the plugin is registered. */
  async start(spec: PluginSpec, signal: AbortSignal, knownName?: string): Promise<Instance> {
    if (knownName !== undefined) await this.dependencies.waitFor(knownName, needsOf(spec.options.needs), signal);
    return this.#whenSlotIsFree(signal, () => {
      const name = knownName ?? spec.options.name;
      const quota = new Quota(spec.options, this.#quotas.get(spec));
      this.#quotas.set(spec, quota);
      const offersOwnServices = this.config.stateDir !== undefined || needsOf(spec.options.needs).length > 0;
      const features = { quota, offersOwnServices, carriesEvents: true, carriesUses: true };
      const starting = startInstance(spec, { name, signal }, features);
      this.metrics?.observeStart(name ?? spec.fallbackName, starting);
      return starting;
    });
  }

  /** The second half: up to the plugin's first call. If this fails, the process is gone. */
  async activate(
    instance: Instance,
    spec: PluginSpec,
    { live, preparations }: PluginParts,
    signal: AbortSignal,
  ): Promise<void> {
    const { info, session, parts } = instance;
    const { prepare } = spec.options;
    const needs = [...needsOf(spec.options.needs), ...info.needs];
    // The spec may have been resolved again since the start, once the plugin had reported its name.
    if (!this.#quotas.has(spec)) this.#quotas.set(spec, session.quota);
    try {
      assertProvidesAsDeclared(spec, info);
      assertMayUseEvents(spec, info);
      await this.dependencies.waitFor(info.name, needs, signal);
    } catch (error) {
      await instance.discard();
      throw error;
    }
    using deadline = new StartDeadline({ ...parts.options, signal });
    live.add(instance);
    await activate(instance, deadline, {
      offerServices: () => live.services.applyTo(instance, needs, deadline.signal),
      configure: () => live.settings.applyTo(instance, deadline.signal),
      prepare: prepare && (() => preparations.run(prepare, instance)),
      restoreSleep: () => live.sleep.applyTo(instance, deadline.signal),
    });
  }

  /** A start that is cancelled while it waits fails at once. One that has begun fails when it has cleaned up. */
  #whenSlotIsFree(signal: AbortSignal, start: () => Promise<Instance>): Promise<Instance> {
    return new Promise((resolve, reject) => {
      const cancel = (): void => reject(new PluginError('CANCELLED', 'The start was cancelled.'));
      const stopListening = onAbort(signal, cancel);
      if (signal.aborted) cancel();
      this.#withinConcurrency(async () => {
        stopListening();
        if (!signal.aborted) resolve(await start());
      }).catch(reject);
    });
  }
}

/** Starts a process, or its adapter, by the spec's protocol. The start's timeout counts from here. */
export async function startInstance(
  spec: PluginSpec,
  { name = spec.options.name, signal }: { name?: string | undefined; signal: AbortSignal },
  features: Omit<HostFeatures, 'fallbackName'>,
): Promise<Instance> {
  const options = { ...spec.options, name };
  const host = { ...features, fallbackName: spec.fallbackName };
  using deadline = new StartDeadline({ ...options, signal });
  const { protocol, source } = spec;
  if (protocol === 'grpc') return await startGrpcPlugin(options as LaunchOptions, deadline, host);
  const adapter = protocol === 'builtin' ? builtin(source.builtin as PluginDefinition) : ADAPTERS[protocol];
  return await startAdapted(adapter, options, deadline, host);
}

function assertProvidesAsDeclared({ options }: PluginSpec, info: PluginProfile): void {
  const missing = (options.provides ?? []).filter((contract) => !provides(info, contract));
  if (missing.length === 0) return;
  const message = `Plugin ${quote(info.name)} is said to provide ${missing.join(', ')}, but provides only ${info.contracts.join(', ')}. Fix "provides" in its manifest or its options.`;
  throw new PluginError('INVALID_MANIFEST', message, { plugin: info.name });
}

/** The events are a host service like any other, and a subscriber could read all that the application publishes. */
function assertMayUseEvents({ options }: PluginSpec, info: PluginProfile): void {
  const topics = [...info.publishes, ...info.subscribes, ...(options.subscribes ?? [])];
  if (topics.length === 0 || mayUse(wire.Events.name, options)) return;
  const message = `Plugin ${quote(info.name)} may not use events. To allow it, grant ${listGrant('services', wire.Events.name)}`;
  throw new PluginError('PERMISSION_DENIED', message, { plugin: info.name });
}
