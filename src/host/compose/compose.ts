import { z } from 'zod';
import { type Call, type Client, type Contract, messageOf, PluginError, quote, unlessInterrupted } from '#core';
import { callable } from '../../config/check.js';
import type { ResolvedStep } from '../spec/host-config.js';
import { Composition, type CompositionHost } from './composition.js';
import type { AllClient, AllOptions, CompositionOptions, Outcome, PickOptions } from './types.js';

export function pick<C extends Contract>(host: CompositionHost, contract: C, options: PickOptions<C>): Client<C> {
  const composition = new Composition(host, contract, options, 'pick()', { route: callable() });
  const { route } = composition.options;
  const invoke = async (call: Call): Promise<unknown> => {
    const steps = composition.steps();
    const step = (route && (await routedStep(route, steps, call))) ?? firstAvailable(steps);
    return composition.call(step, call);
  };
  const firstAvailable = (steps: readonly ResolvedStep[]): ResolvedStep => {
    // If none can take calls, the call to the first fails with the reason.
    const step = steps.find((each) => composition.isAvailable(each)) ?? steps[0];
    if (!step) throw new PluginError('NOT_FOUND', `No plugin provides ${contract.name}.`);
    return step;
  };
  return composition.client(invoke, { streams: true });
}

/** Undefined if `route` leaves the choice to the host. */
async function routedStep(
  route: NonNullable<PickOptions<Contract>['route']>,
  steps: readonly ResolvedStep[],
  call: Call,
): Promise<ResolvedStep | undefined> {
  const { method, input, metadata } = call;
  const names = steps.map(({ plugin }) => plugin);
  const routing = Promise.resolve(route({ method, input, metadata }, [...names]));
  const chosen = await unlessInterrupted(routing, call, { plugin: method.contract, isHost: false });
  if (chosen === undefined) return undefined;
  if (names.includes(chosen)) return steps[names.indexOf(chosen)];
  const known = names.map(quote).join(', ') || 'none';
  const message = `The route has chosen ${quote(String(chosen))} for ${method.contract}, which is not among its plugins: ${known}.`;
  throw new PluginError('NOT_FOUND', message);
}

export function all<C extends Contract>(host: CompositionHost, contract: C, options: AllOptions<C>): AllClient<C> {
  const composition = new Composition(host, contract, options, 'all()', { serial: z.boolean() });
  const outcomeOf = async (step: ResolvedStep, call: Call): Promise<Outcome<unknown>> => {
    const { plugin } = step;
    try {
      return { plugin, ok: true, value: await composition.call(step, call) };
    } catch (cause) {
      // An error that is not a PluginError comes from the application's own middleware.
      const error =
        cause instanceof PluginError ? cause : new PluginError('HANDLER_FAILED', messageOf(cause), { plugin, cause });
      return { plugin, ok: false, error };
    }
  };
  const invoke = async (call: Call): Promise<Outcome<unknown>[]> => {
    if (!composition.options.serial) return Promise.all(composition.steps().map((step) => outcomeOf(step, call)));
    const outcomes = [];
    for (const step of composition.steps()) outcomes.push(await outcomeOf(step, call));
    return outcomes;
  };
  // Its methods resolve with what `invoke` gives, which the type of a client cannot know.
  return composition.client(invoke, { streams: false }) as AllClient<C>;
}

export function chain<C extends Contract>(
  host: CompositionHost,
  contract: C,
  options: CompositionOptions<C>,
): Client<C> {
  const composition = new Composition(host, contract, options, 'chain()');
  const invoke = async (call: Call): Promise<unknown> => {
    let value = call.input;
    for (const step of composition.steps()) {
      value = await composition.call(step, { ...call, input: value });
      if (value === null || value === undefined) break;
    }
    return value;
  };
  return composition.client(invoke, { streams: false });
}
