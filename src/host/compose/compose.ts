import { z } from 'zod';
import { type Call, type Client, type Contract, messageOf, PluginError, quote, unlessInterrupted } from '#core';
import { callable } from '../../config/check.js';
import type { PlacedStep } from '../spec/host-config.js';
import { LineUp, type Stage } from './composition.js';
import type { AllOptions, CompositionOptions, Outcome, PickOptions } from './types.js';

export function pick(stage: Stage, contract: Contract, options: PickOptions<Contract>): Client<Contract> {
  const lineUp = new LineUp(stage, contract, options, 'pick()', { route: callable() });
  const { route } = lineUp.options;
  const invoke = async (call: Call): Promise<unknown> => {
    const steps = lineUp.steps();
    const names = steps.map(({ plugin }) => plugin);
    const { method, input, metadata } = call;
    const routing = route && Promise.resolve(route({ method, input, metadata }, [...names]));
    const chosen = routing && (await unlessInterrupted(routing, call, { plugin: contract.name, isHost: false }));
    // If none can take calls, the first says why.
    const step =
      chosen === undefined
        ? (steps.find((each) => lineUp.isAvailable(each)) ?? steps[0])
        : steps[names.indexOf(chosen)];
    if (step) return lineUp.call(step, call);
    const message =
      chosen === undefined
        ? `No plugin provides ${contract.name}.`
        : `The route has chosen ${quote(String(chosen))} for ${contract.name}, and there are only: ${names.map(quote).join(', ') || 'none'}.`;
    throw new PluginError('NOT_FOUND', message);
  };
  return lineUp.client(invoke, { streams: true });
}

export function all(stage: Stage, contract: Contract, options: AllOptions<Contract>): Client<Contract> {
  const lineUp = new LineUp(stage, contract, options, 'all()', { serial: z.boolean() });
  const outcomeOf = async (step: PlacedStep, call: Call): Promise<Outcome<unknown>> => {
    const { plugin } = step;
    try {
      return { plugin, ok: true, value: await lineUp.call(step, call) };
    } catch (cause) {
      // Any other is from the application's own middleware.
      const error =
        cause instanceof PluginError ? cause : new PluginError('HANDLER_FAILED', messageOf(cause), { plugin, cause });
      return { plugin, ok: false, error };
    }
  };
  const invoke = async (call: Call): Promise<Outcome<unknown>[]> => {
    if (!lineUp.options.serial) return Promise.all(lineUp.steps().map((step) => outcomeOf(step, call)));
    const outcomes = [];
    for (const step of lineUp.steps()) outcomes.push(await outcomeOf(step, call));
    return outcomes;
  };
  return lineUp.client(invoke, { streams: false });
}

export function chain(stage: Stage, contract: Contract, options: CompositionOptions<Contract>): Client<Contract> {
  const lineUp = new LineUp(stage, contract, options, 'chain()');
  const invoke = async (call: Call): Promise<unknown> => {
    let value = call.input;
    for (const step of lineUp.steps()) {
      value = await lineUp.call(step, { ...call, input: value });
      if (value === null || value === undefined) break;
    }
    return value;
  };
  return lineUp.client(invoke, { streams: false });
}
