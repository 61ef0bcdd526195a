import { outsideRequest } from '#core';
import { checkOptions } from '../config/check.js';
import { activate } from './hooks.js';
import { type LaunchOptions, launchSchema } from './options.js';
import { publish, type RunningPlugin } from './running-plugin.js';
import { newLimit, startInstance } from './start/grpc-plugin.js';

/** Starts one plugin process, and resolves once it has answered. If that fails, nothing of it is left. */
export function launch(options: LaunchOptions): Promise<RunningPlugin> {
  return outsideRequest(async () => {
    const checked = checkOptions(launchSchema, options, 'launch()');
    using limit = newLimit(checked);
    const instance = await startInstance(checked, limit);
    await activate(instance, limit);
    return publish<number>(instance);
  });
}
