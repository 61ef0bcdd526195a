import type { CallContext, PluginContext } from '../contract/context.js';
import { assertContract } from '../contract/contract.js';
import type { Method } from '../contract/method.js';
import { Chain } from '../contract/services.gen.js';
import { PluginError } from '../errors/plugin-error.js';
import type { Invoke } from './call.js';
import { createClient } from './client.js';
import { decodeMessage, encodeMessage, NESTED_INPUT, NESTED_RESULT } from './messages.js';

/** Creates `ctx.next` for a call. `token` identifies the rest of the `host.wrap()` chain to the host. */
export function createNext({ plugin, host }: PluginContext, token: string | undefined): CallContext['next'] {
  const invoke: Invoke = async ({ input, signal, deadline, metadata, onHeaders, onTrailers, method: info }) => {
    const method = info as Method;
    if (method.kind !== 'unary') throw new PluginError('UNIMPLEMENTED', 'ctx.next() supports only the unary methods.');
    const request = { token, path: method.path, body: encodeMessage(method.input, input, NESTED_INPUT) };
    const timeoutMs = deadline === undefined ? undefined : deadline - Date.now();
    const { body } = await host(Chain).next(request, { signal, timeoutMs, metadata, onHeaders, onTrailers });
    return decodeMessage(method.output, body, NESTED_RESULT);
  };
  return (contract) => {
    assertContract(contract, 'next()');
    if (token) return createClient(contract, invoke, { plugin, isHost: true });
    const message = 'There is no next plugin. ctx.next() works only in a call from host.wrap().';
    throw new PluginError('UNIMPLEMENTED', message);
  };
}
