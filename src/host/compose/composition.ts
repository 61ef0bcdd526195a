import { z } from 'zod';
import {
  assertContract,
  type Call,
  type Client,
  type Contract,
  createClient,
  didYouMean,
  type Invoke,
  PluginError,
  quote,
  unlessInterrupted,
  wire,
} from '#core';
import { checkOptions, positiveMilliseconds } from '../../config/check.js';
import { assertProvides } from '../../instance/profile.js';
import type { Registry } from '../load/registry.js';
import { type HostConfig, type ResolvedStep, resolveSteps } from '../spec/host-config.js';
import { stepsSchema } from '../spec/options.js';
import type { CompositionOptions } from './types.js';

export interface CompositionHost {
  readonly registry: Registry;
  readonly pipelines: HostConfig['pipelines'];
}

/** The plugins of one composition, in order, and the way to call each. */
export class Composition<C extends Contract, Options extends CompositionOptions<C>> {
  readonly options: Options;
  readonly #steps: readonly ResolvedStep[] | undefined;

  /** `moreOptions` are those that `apiName` has beside the common ones. */
  constructor(
    private readonly host: CompositionHost,
    readonly contract: C,
    options: Options,
    private readonly apiName: string,
    moreOptions: z.ZodRawShape = {},
  ) {
    assertContract(contract, apiName);
    this.options = checkOptions(optionsSchema(contract, moreOptions), options, apiName) as Options;
    const { plugins, pipeline } = this.options;
    this.#steps = pipeline === undefined ? plugins && resolveSteps(plugins) : this.#pipeline(pipeline);
  }

  /** Those in the options, or else the plugins that provide the contract at this moment. */
  steps(): readonly ResolvedStep[] {
    if (this.#steps) return this.#steps;
    this.host.registry.assertOpen();
    return this.host.registry.providersOf(this.contract).map(({ name }) => ({ plugin: name, settings: undefined }));
  }

  /** A client whose calls go to `invoke`, each with its default timeout. */
  client(invoke: Invoke, { streams }: { streams: boolean }): Client<C> {
    const { timeoutMs } = this.options;
    const timed: Invoke = async (call) => {
      const { kind, name } = call.method;
      if (kind !== 'unary' && !streams) {
        throw new PluginError(
          'UNIMPLEMENTED',
          `${this.apiName} supports only the unary methods, and ${name} is a stream.`,
        );
      }
      const ms = typeof timeoutMs === 'object' ? (timeoutMs as Record<string, number | undefined>)[name] : timeoutMs;
      return invoke(call.deadline === undefined && ms !== undefined ? { ...call, deadline: Date.now() + ms } : call);
    };
    return createClient(this.contract, timed, { plugin: this.contract.name, isHost: false });
  }

  /** With `nextToken`, the plugin can call `ctx.next()`. */
  async call(step: ResolvedStep, call: Call, nextToken?: string): Promise<unknown> {
    const { plugin, settings } = step;
    const loaded = this.host.registry.find(plugin);
    if (this.#steps) assertProvides(loaded.status(), this.contract, this.apiName);
    this.host.registry.noteContract(plugin, this.contract);
    if (!settings && !nextToken) return loaded.invoke({ ...call, plugin });
    const peer = { plugin, isHost: false };
    if (nextToken) await unlessInterrupted(loaded.live.services.offerToAll(), call, peer);
    // A lazy plugin has yet to report which settings it has.
    if (settings && !loaded.supervisor.info) await unlessInterrupted(loaded.supervisor.whenUp(), call, peer);
    const settingsJson = settings ? loaded.live.stepSettings.jsonOf(settings) : '';
    const header = wire.Step.encode({ settingsJson, nextToken }).toString('base64');
    const ended = loaded.invoke({ ...call, plugin, '~step': () => header });
    return settings ? ended.catch((error) => loaded.live.stepSettings.rethrow(settings, error)) : ended;
  }

  isAvailable({ plugin }: ResolvedStep): boolean {
    return this.host.registry.byName.get(plugin)?.available ?? false;
  }

  #pipeline(name: string): readonly ResolvedStep[] {
    const { pipelines } = this.host;
    const steps = pipelines.get(name);
    if (steps) return steps;
    const known = [...pipelines.keys()];
    const message = `There is no pipeline ${quote(name)}.${didYouMean(name, known)} The host's pipelines: ${known.map(quote).join(', ') || 'none'}.`;
    throw new PluginError('NOT_FOUND', message);
  }
}

function optionsSchema(contract: Contract, moreOptions: z.ZodRawShape): z.ZodType {
  const timeouts = Object.fromEntries(contract['~methods'].map(({ name }) => [name, positiveMilliseconds.optional()]));
  const timeoutMs = z.union(
    [positiveMilliseconds, z.strictObject(timeouts)],
    'must be a number, or one for each method',
  );
  return z
    .strictObject({ plugins: stepsSchema, pipeline: z.string(), timeoutMs, ...moreOptions })
    .partial()
    .refine(({ plugins, pipeline }) => !plugins || pipeline === undefined, 'may have plugins or pipeline, not both');
}
