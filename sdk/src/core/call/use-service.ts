import { Condition, noop } from '../async.js';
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
import type { Call, Invoke } from './call.js';
import { decodeWithinQuota } from './decoding.js';
import { Inbox } from './inbox.js';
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

/** A waiting item is in memory several times: as it came, inside its response, and on the caller's connection. */
const COPIES_OF_UNREAD = 3;
/** What a stream can receive before any of it is counted: a flow control window, and Node's read-ahead. */
const STREAM_BYTES = 2 * 2 ** 20;

/** One call, from the plugin that makes it to the plugin that serves it. */
class Relay {
  readonly #plugin: string;
  readonly #method: Method;
  readonly #invoke: Invoke;
  /** Counts the input that the host holds: the only input for the whole call, or else the latest. */
  readonly #input: Allocation | undefined;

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
    this.#plugin = target.plugin;
    this.#method = { ...method, output: unchecked(method.output), errors: undefined };
    this.#invoke = invoke;
    this.#input = quota?.decoded.allocate();
  }

  async result(): Promise<UseResponse> {
    return this.#response(await this.#call({ signal: this.ctx.signal, send: noop }));
  }

  /** The items that the caller has not read count against the caller's quota. */
  async *items(): AsyncIterable<UseResponse> {
    const drained = new Condition();
    const responses = new Inbox<UseResponse>({ limit: 1, onDrain: drained.notify });
    const left = new AbortController();
    const buffered = this.quota?.buffered;
    const unread = buffered?.take(STREAM_BYTES);
    this.#call({
      signal: AbortSignal.any([this.ctx.signal, left.signal]),
      send: (item) => (responses.push(this.#response(item)) ? undefined : drained.wait()),
      '~onUnread'(change) {
        if (change > 0 && buffered && !buffered.fits(change)) throw buffered.overloadedError();
        unread?.resize(unread.bytes + COPIES_OF_UNREAD * change);
      },
    })
      .then(
        () => responses.end(),
        (error) => responses.fail(error),
      )
      .finally(() => unread?.release());
    try {
      yield* responses;
    } finally {
      left.abort();
    }
  }

  async #call(own: Pick<Call, 'signal' | 'send' | '~onUnread'>): Promise<unknown> {
    const { requests, ctx } = this;
    try {
      return await this.#invoke({
        ...own,
        plugin: this.#plugin,
        from: ctx.plugin,
        method: this.#method,
        input: 'rest' in requests ? this.#decodeEach(requests.rest) : await this.#decode(requests.body),
        metadata: { ...ctx.metadata },
        deadline: ctx.deadline,
        onHeaders: (headers) => setAllThatFit(headers, ctx.setHeader),
        onTrailers: (trailers) => setAllThatFit(trailers, ctx.setTrailer),
      });
    } catch (error) {
      return passOn(error);
    } finally {
      this.#input?.release();
    }
  }

  async *#decodeEach(requests: AsyncIterable<UseRequest>): AsyncIterable<unknown> {
    for await (const { body } of requests) {
      try {
        yield await this.#decode(body);
      } finally {
        this.#input?.release();
      }
    }
  }

  /** If the application has the contract, its schema checks the input. The input is passed on as it came. */
  async #decode(body: Buffer): Promise<unknown> {
    const { input } = this.#method;
    const decode = (codec: Codec, bytes: Buffer, retained?: Allocation): unknown =>
      this.quota
        ? decodeWithinQuota(this.quota, codec, bytes, NESTED_INPUT, { signal: this.ctx.signal, retained })
        : decodeMessage(codec, bytes, NESTED_INPUT);
    // A transform may change the bytes that it is given.
    if (unchecked(input) !== input) await decode(input, Buffer.from(body));
    return decode(unchecked(input), body, this.#input);
  }

  #response(output: unknown): UseResponse {
    return { body: encodeMessage(this.#method.output, output, NESTED_RESULT) };
  }
}

function describedMethod({ path, hasValues, idempotent }: UseTarget, kind: MethodKind): Method {
  const [, contract, rpcName] = PATH.exec(path) ?? [];
  if (!contract || !rpcName) throw new PluginError('INVALID_ARGUMENT', `${quote(path)} is not the path of a method`);
  const name = hasValues ? rpcName.charAt(0).toLowerCase() + rpcName.slice(1) : clientNameOf(rpcName);
  const codec = hasValues ? ANY_VALUE : BYTES;
  return { contract, name, kind, idempotent, path, input: codec, output: codec };
}
