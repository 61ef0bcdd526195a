import type { CallOptions, Metadata } from '../contract/client-types.js';
import type { CallContext, Implementation } from '../contract/context.js';
import { ANY_VALUE, unchecked } from '../contract/define.js';
import { implement } from '../contract/implement.js';
import { type Codec, clientNameOf, type Method, type MethodKind } from '../contract/method.js';
import { Use } from '../contract/services.gen.js';
import { passOn } from '../errors/failure.js';
import { PluginError } from '../errors/plugin-error.js';
import type { Allocation } from '../quota/memory-budget.js';
import type { Quota } from '../quota/quota.js';
import { quote } from '../text.js';
import type { UseRequest, UseResponse, UseTarget } from '../wire/messages.gen.js';
import type { Invoke } from './call.js';
import { clientMethod } from './client.js';
import { decodeWithinQuota } from './decoding.js';
import { decodeMessage, encodeMessage, NESTED_INPUT, NESTED_RESULT } from './messages.js';
import { setAllThatFit } from './response.js';

/** How a call reaches the plugin that it is for. */
export interface Destination {
  readonly invoke: Invoke;
  /** The method, if the application has its contract. The caller's description of the method is then not used. */
  readonly method?: Method | undefined;
}

/** Throws if the plugin of `ctx` may not make this call. */
export type FindDestination = (plugin: string, method: Method, ctx: CallContext) => Destination;

/** For a `.proto` service whose messages the host does not know. */
const BYTES: Codec = { encode: (bytes) => bytes as Buffer, decode: (bytes) => bytes };
const PATH = /^\/([A-Za-z_][\w.]{0,255})\/([A-Za-z_]\w{0,255})$/;

/** The host service behind `ctx.use()`. `quota` belongs to the process that calls it. */
export function useService(find: FindDestination, quota?: Quota): Implementation {
  const one = (kind: MethodKind, request: UseRequest, ctx: CallContext): Relay =>
    new Relay(kind, request, ctx, find, quota);
  const many = async (kind: MethodKind, requests: AsyncIterable<UseRequest>, ctx: CallContext): Promise<Relay> => {
    const rest = requests[Symbol.asyncIterator]();
    const { value: first } = await rest.next();
    return new Relay(kind, { target: first?.target, rest: { [Symbol.asyncIterator]: () => rest } }, ctx, find, quota);
  };
  return implement(Use, {
    unary: (request, ctx) => one('unary', request, ctx).result(),
    serverStream: (request, ctx) => one('serverStream', request, ctx).items(),
    clientStream: async (requests, ctx) => (await many('clientStream', requests, ctx)).result(),
    bidiStream: async (requests, ctx) => (await many('bidiStream', requests, ctx)).items(),
  });
}

type Requests = UseRequest | { target: UseTarget | undefined; rest: AsyncIterable<UseRequest> };

/** One call, from the plugin that makes it to the plugin that serves it. */
class Relay {
  readonly #method: Method;
  readonly #call: (input: unknown, options: CallOptions) => unknown;

  constructor(
    kind: MethodKind,
    private readonly requests: Requests,
    private readonly ctx: CallContext,
    find: FindDestination,
    private readonly quota: Quota | undefined,
  ) {
    const { target } = requests;
    if (!target) throw new PluginError('INVALID_ARGUMENT', 'the first request of a call of Use must have a target');
    const described = describedMethod(target, kind);
    const { invoke, method = described } = find(target.plugin, described, ctx);
    if (method.kind !== kind) {
      throw new PluginError('UNIMPLEMENTED', `${method.contract}.${method.name} is ${method.kind}, and not ${kind}`);
    }
    this.#method = { ...method, output: unchecked(method.output), errors: undefined };
    this.#call = clientMethod(this.#method, invoke, { plugin: target.plugin, isHost: false });
  }

  async result(): Promise<UseResponse> {
    const kept = this.quota?.decoded.allocate();
    try {
      return this.#response(await this.#call(await this.#input(kept), this.#options()));
    } catch (error) {
      return passOn(error);
    } finally {
      kept?.release();
    }
  }

  async *items(): AsyncIterable<UseResponse> {
    const kept = this.quota?.decoded.allocate();
    try {
      const items = this.#call(await this.#input(kept), this.#options()) as AsyncIterable<unknown>;
      for await (const item of items) yield this.#response(item);
    } catch (error) {
      passOn(error);
    } finally {
      kept?.release();
    }
  }

  /** A single input is held for the whole call, so it counts in `kept`. */
  #input(kept: Allocation | undefined): unknown {
    return 'rest' in this.requests ? this.#decodeEach(this.requests.rest) : this.#decode(this.requests.body, kept);
  }

  async *#decodeEach(requests: AsyncIterable<UseRequest>): AsyncIterable<unknown> {
    for await (const { body } of requests) {
      const kept = this.quota?.decoded.allocate();
      try {
        yield this.#decode(body, kept);
      } finally {
        kept?.release();
      }
    }
  }

  #decode(body: Buffer, retained: Allocation | undefined): unknown {
    const codec = unchecked(this.#method.input);
    if (!this.quota) return decodeMessage(codec, body, NESTED_INPUT);
    return decodeWithinQuota(this.quota, codec, body, NESTED_INPUT, { signal: this.ctx.signal, retained });
  }

  #response(output: unknown): UseResponse {
    return { body: encodeMessage(this.#method.output, output, NESTED_RESULT) };
  }

  #options(): CallOptions {
    const { signal, deadline, metadata, setHeader, setTrailer } = this.ctx;
    return {
      signal,
      timeoutMs: deadline === undefined ? undefined : deadline - Date.now(),
      metadata,
      onHeaders: (headers: Metadata) => setAllThatFit(headers, setHeader),
      onTrailers: (trailers: Metadata) => setAllThatFit(trailers, setTrailer),
    };
  }
}

function describedMethod({ path, hasValues, idempotent }: UseTarget, kind: MethodKind): Method {
  const [, contract, rpcName] = PATH.exec(path) ?? [];
  if (!contract || !rpcName) throw new PluginError('INVALID_ARGUMENT', `${quote(path)} is not the path of a method`);
  const name = hasValues ? rpcName.charAt(0).toLowerCase() + rpcName.slice(1) : clientNameOf(rpcName);
  const codec = hasValues ? ANY_VALUE : BYTES;
  return { contract, name, kind, idempotent, path, input: codec, output: codec };
}
