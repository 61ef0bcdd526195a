import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import {
  type Call,
  type CallContext,
  type Client,
  type Contract,
  decodeMessage,
  decodeWithinQuota,
  encodeMessage,
  HandlerContext,
  type Implementation,
  implement,
  type Method,
  NESTED_INPUT,
  NESTED_RESULT,
  NO_BROKER,
  PluginError,
  type Quota,
  quote,
  serviceContext,
  unchecked,
  unlessInterrupted,
  wire,
  withDeclaredDetails,
} from '#core';
import type { ResolvedStep } from '../spec/host-config.js';
import { Composition, type CompositionHost } from './composition.js';
import { ResponseRelay } from './response-relay.js';
import type { CompositionOptions } from './types.js';

type Next = (request: wire.NextRequest, ctx: CallContext, quota: Quota) => Promise<Buffer>;

/** The open calls of `host.wrap()`. During each, one plugin has a token with which it may call the next. */
export class WrapCalls {
  readonly #open = new Map<string, { plugin: string; next: Next }>();

  constructor(private readonly logger: Logger) {}

  /** The host service behind `ctx.next()`. `quota` belongs to the process that calls it. */
  serviceFor(quota: Quota): Implementation {
    return implement(wire.Chain, {
      next: async (request, ctx) => {
        const open = this.#open.get(request.token);
        if (open?.plugin !== ctx.plugin) {
          throw new PluginError('NOT_FOUND', 'ctx.next() cannot be used any more, because its call has ended');
        }
        return { body: await open.next(request, ctx, quota) };
      },
    });
  }

  wrap<C extends Contract>(
    host: CompositionHost,
    contract: C,
    handlers: object,
    options: CompositionOptions<C>,
  ): Client<C> {
    const composition = new Composition(host, contract, options, 'wrap()');
    const unary = contract['~methods'].filter(({ kind }) => kind === 'unary');
    const own = implement<Contract>({ ...contract, '~methods': unary }, handlers);

    const callFrom = async ([step, ...rest]: readonly ResolvedStep[], call: Call, caller: string): Promise<unknown> => {
      if (!step) return unlessInterrupted(this.#handle(own, call, caller), call, { plugin: caller, isHost: true });
      const token = randomUUID();
      const ended = new AbortController();
      const relay = new ResponseRelay();
      const next: Next = async ({ path, body }, ctx, quota) => {
        const method = unary.find((each) => each.path === path);
        if (!method) throw new PluginError('UNIMPLEMENTED', `${contract.name} has no unary method at ${quote(path)}`);
        const signal = AbortSignal.any([ended.signal, ctx.signal]);
        const kept = quota.decoded.allocate();
        try {
          const onward = {
            ...call,
            ...relay.fromNext(ctx),
            method: { ...method, output: unchecked(method.output) } as Method,
            input: await decodeWithinQuota(quota, unchecked(method.input), body, NESTED_INPUT, {
              signal,
              retained: kept,
            }),
            metadata: { ...call.metadata, ...ctx.metadata },
            signal,
          };
          return encodeMessage(method.output, await callFrom(rest, onward, step.plugin), NESTED_RESULT);
        } finally {
          kept.release();
        }
      };
      this.#open.set(token, { plugin: step.plugin, next });
      try {
        return await composition.call(step, { ...call, ...relay.toCaller(call) }, token);
      } finally {
        this.#open.delete(token);
        ended.abort();
      }
    };
    return composition.client((call) => callFrom(composition.steps(), call, 'host'), { streams: false });
  }

  /** The application's own handler, with its input and its result treated as any plugin's. */
  async #handle({ '~routes': routes }: Implementation, call: Call, plugin: string): Promise<unknown> {
    const { input, output, path, name } = call.method as Method;
    const handler = routes.find(({ method }) => method.path === path)?.handler;
    if (!handler) throw new PluginError('UNIMPLEMENTED', `The handlers given to wrap() have no ${name}.`);
    const side = serviceContext({ plugin, log: this.logger, broker: NO_BROKER });
    const result = await HandlerContext.serve(side, call, async (ctx) =>
      handler(await decodeMessage(input, encodeMessage(input, call.input, NESTED_INPUT), NESTED_INPUT), ctx),
    ).catch(async (error) => {
      throw (await withDeclaredDetails(error, call.method as Method, { plugin, isHost: true })) ?? error;
    });
    return decodeMessage(output, encodeMessage(output, result, NESTED_RESULT), NESTED_RESULT);
  }
}
