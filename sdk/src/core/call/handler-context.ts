import type { Metadata } from '../contract/client-types.js';
import type { Broker, CallContext, Log, PluginContext, PluginState } from '../contract/context.js';
import { PluginError } from '../errors/plugin-error.js';
import { Step } from '../wire/messages.gen.js';
import { nextThrough } from './next.js';

export interface ServedCall extends Pick<CallContext, 'signal' | 'deadline' | 'metadata'> {
  readonly step: string | undefined;
}

/** Reads the signal only when the handler does: most never do, and making one costs more than the rest of a call. */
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
  readonly #call: ServedCall;

  constructor(side: PluginContext, call: ServedCall) {
    this.plugin = side.plugin;
    this.log = side.log;
    this.host = side.host;
    this.broker = side.broker;
    this.settings = side.settings;
    this.state = side.state;
    this.publish = side.publish;
    this.deadline = call.deadline;
    this.metadata = call.metadata;
    this.#call = call;
  }

  get signal(): AbortSignal {
    return this.#call.signal;
  }

  get next(): CallContext['next'] {
    return nextThrough(this, this['~step']?.nextToken);
  }

  get '~step'(): Step | undefined {
    const { step } = this.#call;
    return step === undefined ? undefined : Step.decode(Buffer.from(step, 'base64'));
  }
}

/** The context of a host service, in which what belongs to a plugin throws. */
export function serviceContext(side: Pick<PluginContext, 'plugin' | 'log' | 'broker'>): PluginContext {
  const absent = (name: string) => (): never => {
    throw new PluginError('UNIMPLEMENTED', `ctx.${name} is for plugins, and this handler runs in the host.`);
  };
  const noState = absent('state');
  const state = { get: noState, set: noState, update: noState, delete: noState, keys: noState };
  return { ...side, host: absent('host()'), settings: absent('settings()'), publish: absent('publish()'), state };
}
