import type { Metadata } from '../contract/client-types.js';
import type { Broker, CallContext, Log, PluginContext, PluginState } from '../contract/context.js';
import { PluginError } from '../errors/plugin-error.js';
import { Step } from '../wire/messages.gen.js';
import { type Call, interruption } from './call.js';
import { createNext } from './next.js';
import { ResponseListener, ResponseMetadata } from './response.js';
import { inheriting } from './use.js';

export interface ServedCall extends Pick<CallContext, 'signal' | 'deadline' | 'metadata'> {
  readonly step: string | undefined;
  readonly response: ResponseMetadata;
}

/** A handler's `ctx`. The signal is lazy: most handlers never read it, and it costs more than the rest of a call. */
export class HandlerContext implements CallContext {
  readonly plugin: string;
  readonly log: Log;
  readonly host: PluginContext['host'];
  readonly broker: Broker;
  settings: PluginContext['settings'];
  readonly state: PluginState;
  readonly publish: PluginContext['publish'];
  readonly deadline: number | undefined;
  readonly metadata: Metadata;
  readonly #use: PluginContext['use'];
  readonly #call: ServedCall;

  constructor(context: PluginContext, call: ServedCall) {
    this.plugin = context.plugin;
    this.log = context.log;
    this.host = context.host;
    this.broker = context.broker;
    this.settings = context.settings;
    this.state = context.state;
    this.publish = context.publish;
    this.deadline = call.deadline;
    this.metadata = call.metadata;
    this.#use = context.use;
    this.#call = call;
  }

  /** Runs `handle` for a call that no transport carries, and passes its headers and trailers to the caller. */
  static async serve(context: PluginContext, call: Call, handle: (ctx: CallContext) => unknown): Promise<unknown> {
    const { metadata, deadline, signal = new AbortController().signal } = call;
    const response = new ResponseMetadata();
    const listener = ResponseListener.of(call);
    let succeeded = false;
    try {
      const output = await handle(
        new HandlerContext(context, { metadata, deadline, signal, step: undefined, response }),
      );
      succeeded = true;
      return output;
    } finally {
      if (listener && !interruption(call, { plugin: context.plugin, isHost: true })) {
        listener.all(response.takeAll());
        listener.end({ succeeded });
      }
    }
  }

  get signal(): AbortSignal {
    return this.#call.signal;
  }

  get setHeader(): CallContext['setHeader'] {
    return (key, value) => this.#call.response.setHeader(key, value);
  }

  get setTrailer(): CallContext['setTrailer'] {
    return (key, value) => this.#call.response.setTrailer(key, value);
  }

  get use(): CallContext['use'] {
    return (name, contract) => inheriting(this.#use(name, contract), this, () => this.#call.response.hasEnded);
  }

  get next(): CallContext['next'] {
    return createNext(this, this['~step']?.nextToken);
  }

  get '~step'(): Step | undefined {
    const { step } = this.#call;
    return step === undefined ? undefined : Step.decode(Buffer.from(step, 'base64'));
  }
}

/** The context of a host service. The members that only a plugin has, such as `state`, throw when they are used. */
export function serviceContext(context: Pick<PluginContext, 'plugin' | 'log' | 'broker'>): PluginContext {
  const pluginOnly = (name: string) => (): never => {
    throw new PluginError('UNIMPLEMENTED', `ctx.${name} works only in a plugin. This handler runs in the host.`);
  };
  const noState = pluginOnly('state');
  const state = { get: noState, set: noState, update: noState, delete: noState, keys: noState };
  return {
    ...context,
    host: pluginOnly('host()'),
    use: pluginOnly('use()'),
    settings: pluginOnly('settings()'),
    publish: pluginOnly('publish()'),
    state,
  };
}
