import { type Invoke, withMiddleware } from '../call/call.js';
import { createClient } from '../call/client.js';
import { traced } from '../call/tracing.js';
import { createUse } from '../call/use.js';
import type { Log, PluginContext } from '../contract/context.js';
import { assertContract } from '../contract/contract.js';
import { PluginError } from '../errors/plugin-error.js';
import { checkDefinition, type PluginDefinition, protocolVersionsOf } from './definition.js';
import { PluginRuntime } from './runtime.js';

export const NO_BROKER: PluginContext['broker'] = { offer: noBroker, dial: noBroker };

async function noBroker(): Promise<never> {
  throw new PluginError('UNIMPLEMENTED', 'The broker works only for a gRPC plugin that runs in its own process.');
}

/** Runs a definition inside the host's process. The plugin calls the host through `toHost`. */
export function runInProcess(definition: PluginDefinition, log: Log, toHost: Invoke): PluginRuntime {
  checkDefinition(definition);
  const middleware = traced(definition.tracing, 'client', definition.hostMiddleware);
  const invoke = withMiddleware(middleware, toHost);
  const host: PluginContext['host'] = (contract) => {
    assertContract(contract, 'host()');
    return createClient(contract, invoke, { plugin: definition.name, isHost: true });
  };
  const connection = { log, host, use: createUse(middleware, toHost), broker: NO_BROKER };
  return new PluginRuntime(definition, Math.max(...protocolVersionsOf(definition)), connection);
}
