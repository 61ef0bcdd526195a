import { hasCode, PluginError } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { configure, type Hook, offerServices, runHook } from '../hooks.js';
import type { Instance } from '../instance.js';
import type { StartDeadline } from './deadline.js';
import { startError } from './failure.js';

/** Completes the sentence "After 10 s". */
export const AWAITING_SERVICES = 'it had not accepted the host services';

/** The steps that a caller does in its own way. Each of the others follows the instance's options. */
export interface ActivationSteps {
  offerServices?(): Promise<void>;
  configure?(): Promise<void>;
  /** Default: `start`. */
  hook?: Hook;
  /** Runs the application's `prepare` function. It may call the plugin, so the plugin has started and is awake. */
  prepare?: (() => Promise<void>) | undefined;
  /** Runs the `sleep` hook, if the plugin is asleep. */
  restoreSleep?(): Promise<void>;
}

/**
 * Takes a plugin from its first answer to its first call: services, settings, start hook. If this fails, it is gone.
 */
export async function activate(
  instance: Instance,
  deadline: StartDeadline,
  steps: ActivationSteps = {},
): Promise<void> {
  const { signal } = deadline;
  const {
    offerServices: offer = () => offerServices(instance, [], signal),
    configure: applySettings = () => configureFromOptions(instance, signal),
    hook = 'start',
    prepare,
    restoreSleep,
  } = steps;
  try {
    await deadline.within(AWAITING_SERVICES, offer);
    await deadline.within('it had not accepted its settings', applySettings);
    await deadline.within(`its ${hook} hook had not finished`, () => runHook(instance, hook, { signal }));
    if (prepare) await deadline.within("the host's prepare function had not finished", prepare);
    if (restoreSleep) await deadline.within('its sleep hook had not finished', restoreSleep);
  } catch (error) {
    if (hasCode(error, 'UNAVAILABLE')) await instance.session.investigate();
    await instance.discard();
    if (instance.crash) throw instance.crash;
    const namesPlugin = error instanceof PluginError && error.plugin && !machineFaultOf(error);
    throw namesPlugin ? error : startError(error, instance.info.name, instance.parts.output);
  }
}

function configureFromOptions(instance: Instance, signal: AbortSignal): Promise<void> {
  const { settings: values = {} } = instance.parts.options;
  return configure(instance, instance.info.settings.check({ values }), { signal });
}
