import { isPromiseLike } from '../async.js';
import type { CallOptions } from '../contract/client-types.js';
import type { CallContext, PluginContext } from '../contract/context.js';
import { assertContract, type Client, type Contract } from '../contract/contract.js';
import { type Method, streamsInput } from '../contract/method.js';
import { Use } from '../contract/services.gen.js';
import { PluginError } from '../errors/plugin-error.js';
import { isPluginName } from '../protocol.js';
import { quote } from '../text.js';
import { type UseRequest, UseResponse, type UseTarget } from '../wire/messages.gen.js';
import { isPlainObject } from '../wire/value.js';
import {
  type Call,
  failurePrefix,
  type Invoke,
  type Middleware,
  type Peer,
  unlessInterrupted,
  withMiddleware,
} from './call.js';
import { createClient } from './client.js';
import { checkInput } from './input-check.js';
import { type Direction, encodeMessage } from './messages.js';

// The calling side of `ctx.use()`. The host's side is in use-service.ts.

/** A plugin without `tracing` passes these on, so that its calls stay in the trace. */
const TRACE_KEYS = ['traceparent', 'tracestate', 'baggage'];

/** Creates `ctx.use`. `middleware` sees each call as a call of the other plugin. */
export function createUse(middleware: readonly Middleware[], toHost: Invoke): PluginContext['use'] {
  const invoke = withMiddleware(middleware, (call) => sendThroughHost(call, toHost));
  return (name, contract) => {
    if (!isPluginName(name)) {
      throw new PluginError('INVALID_ARGUMENT', 'use() needs the name of a plugin, and then a contract.');
    }
    assertContract(contract, 'use()');
    return createClient(contract, invoke, { plugin: name, isHost: false });
  };
}

/** The host may not have the contract, so each input is validated here. */
async function sendThroughHost(call: Call, toHost: Invoke): Promise<unknown> {
  const method = call.method as Method;
  const peer: Peer = { plugin: call.plugin, isHost: false };
  const hasValues = method.input.schema !== undefined;
  const target: UseTarget = { plugin: call.plugin, path: method.path, hasValues, idempotent: method.idempotent };
  const direction: Direction = {
    noun: 'input',
    maxBytes: Number.POSITIVE_INFINITY,
    error: (code, problem) => new PluginError(code, `${failurePrefix(method, peer)}: ${problem}`, peer),
  };
  const encode = (input: unknown): Buffer | Promise<Buffer> => {
    const body = encodeMessage(method.input, input, direction);
    const checking = hasValues ? checkInput(method, body, peer) : undefined;
    return checking ? unlessInterrupted(checking, call, peer).then(() => body) : body;
  };
  async function* requests(inputs: AsyncIterable<unknown>): AsyncIterable<Partial<UseRequest>> {
    yield { target };
    for await (const input of inputs) yield { body: await encode(input) };
  }
  const body = streamsInput(method) ? undefined : encode(call.input);
  const input = body
    ? { target, body: isPromiseLike(body) ? await body : body }
    : requests(call.input as AsyncIterable<unknown>);
  return toHost({ ...call, method: carrierOf(method), input, '~peer': peer });
}

/** The method of `Use` that carries `method`. Its results, its errors and its name in messages are those of `method`. */
function carrierOf({ name, kind, errors, output }: Method): Method {
  const carrier = Use['~methods'].find((each) => each.kind === kind) as Method;
  const decode = (bytes: Buffer): unknown => output.decode(UseResponse.decode(bytes).body);
  return { ...carrier, name, errors, output: { encode: carrier.output.encode, decode } };
}

/** The error of `ctx.use()` for a plugin that is not one of the caller's needs. */
export function notNeeded(name: string): PluginError {
  const message = `To call ${quote(name)}, a plugin must list it in its needs, and be loaded with createHost().`;
  return new PluginError('PERMISSION_DENIED', message);
}

/**
 * Gives a client the deadline, the signal and the trace of the call that is being served. An option that is passed to a
 * method wins. A client that is kept after that call has ended takes nothing from it.
 */
export function inheriting<C extends Contract>(
  client: Client<C>,
  served: Pick<CallContext, 'signal' | 'deadline' | 'metadata'>,
  hasEnded: () => boolean,
): Client<C> {
  const withInherited = (options: CallOptions = {}): CallOptions => {
    if (hasEnded() || !isPlainObject(options as unknown)) return options;
    const timeLeft = served.deadline === undefined ? undefined : served.deadline - Date.now();
    const { signal = served.signal, timeoutMs = timeLeft, metadata = {} } = options;
    const trace = Object.fromEntries(Object.entries(served.metadata).filter(([key]) => TRACE_KEYS.includes(key)));
    return { ...options, signal, timeoutMs, metadata: isPlainObject(metadata) ? { ...trace, ...metadata } : metadata };
  };
  const methods = Object.entries(client as Record<string, (input: unknown, options: CallOptions) => unknown>);
  return Object.fromEntries(
    methods.map(([name, method]) => [
      name,
      (input: unknown, options?: CallOptions) => method(input, withInherited(options)),
    ]),
  ) as Client<C>;
}
