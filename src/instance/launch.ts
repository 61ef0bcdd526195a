import { outsideRequest } from '#core';
import { checkOptions } from '../config/check.js';
import { type LaunchOptions, launchSchema } from './options.js';
import { nameFromCommand } from './profile.js';
import { type RunningPlugin, toRunningPlugin } from './running-plugin.js';
import { activate } from './start/activate.js';
import { StartDeadline } from './start/deadline.js';
import { startGrpcPlugin } from './start/grpc-plugin.js';

/** Starts one plugin process, and resolves once it has answered. If that fails, nothing of it is left. */
export function launch(options: LaunchOptions): Promise<RunningPlugin> {
  return outsideRequest(async () => {
    const checked = checkOptions(launchSchema, options, 'launch()');
    using deadline = new StartDeadline(checked);
    const fallbackName = nameFromCommand(checked.command, checked.args);
    const instance = await startGrpcPlugin(checked, deadline, { fallbackName });
    await activate(instance, deadline);
    return toRunningPlugin<number>(instance);
  });
}
