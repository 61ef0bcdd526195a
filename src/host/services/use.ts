import {
  Execute,
  type FindDestination,
  type Implementation,
  type Invoke,
  notNeeded,
  PluginError,
  quote,
  useService,
  type wire,
} from '#core';
import type { Instance } from '../../instance/instance.js';
import { assertProvidesName, isProtocolService } from '../../instance/profile.js';
import { withoutQuotedOutput } from '../../instance/start/failure.js';
import { denial, listGrant } from '../../permissions/denial.js';
import { isTrusted } from '../../permissions/services.js';
import type { Registry } from '../load/registry.js';

const EXECUTE_PATH = Execute['~methods'][0]?.path;

/** The service behind `ctx.use()`, for one process. */
export function useServiceFor(instance: Instance, needs: readonly wire.Need[], registry: Registry): Implementation {
  const { options } = instance.parts;
  const invoke: Invoke = isTrusted(options) ? registry.invoke : (call) => registry.invoke(call).catch(withoutOutput);
  const find: FindDestination = (name, { contract, path }, { log }) => {
    if (!needs.some((need) => need.name === name)) throw notNeeded(name);
    if (!isTrusted(options) && !options.grants?.plugins?.includes(name)) {
      throw denial(log, `call the plugin ${quote(name)}`, listGrant('plugins', name));
    }
    // With those, one plugin could configure or stop another, or send it events in the name of the host.
    if (isProtocolService(contract) && path !== EXECUTE_PATH) {
      throw new PluginError('PERMISSION_DENIED', `Only the host may call ${contract}.`);
    }
    assertProvidesName(registry.find(name).status(), contract);
    const known = path === EXECUTE_PATH ? Execute : registry.contractOf(name, contract);
    return { invoke, method: known?.['~methods'].find((method) => method.path === path) };
  };
  return useService(find, instance.session.quota);
}

/** The host's own error about a crash or a failed start quotes the plugin's output. */
function withoutOutput(error: unknown): never {
  if (!(error instanceof PluginError) || error.grpcStatus !== undefined || !error.message.includes('\n')) throw error;
  const { code, message, reason, details } = error;
  throw new PluginError(code, withoutQuotedOutput(message), { reason, details });
}
