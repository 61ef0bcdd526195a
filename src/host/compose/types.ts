import type { Call, Client, Contract, PluginError } from '#core';
import type { Step } from '../spec/options.js';

export interface CompositionOptions<C extends Contract> {
  /** These, in this order. Default: all that provide the contract at the time of a call, by priority and then name. */
  plugins?: readonly Step[] | undefined;
  /** The name of one of the host's `pipelines`, in place of `plugins`. */
  pipeline?: string | undefined;
  /** For a call that has no timeout of its own: one for all methods, or one for each. */
  timeoutMs?: number | { readonly [Method in keyof Client<C>]?: number } | undefined;
}

export interface PickOptions<C extends Contract> extends CompositionOptions<C> {
  /** Names one of `plugins` for a call. Without an answer, the first that can take calls gets it. */
  route?:
    | ((call: Pick<Call, 'method' | 'input' | 'metadata'>, plugins: string[]) => Route | Promise<Route>)
    | undefined;
}
type Route = string | undefined;

export interface AllOptions<C extends Contract> extends CompositionOptions<C> {
  /** Each plugin is called when the one before has answered. Default: false. */
  serial?: boolean | undefined;
}

/** One plugin's part in a call to all. */
export type Outcome<Value> =
  | { readonly plugin: string; readonly ok: true; readonly value: Value }
  | { readonly plugin: string; readonly ok: false; readonly error: PluginError };

type UnaryNames<C extends Contract> =
  C extends Contract<infer Shape>
    ? {
        [Name in keyof Shape]: Shape[Name] extends { kind: infer Kind } ? ('unary' extends Kind ? Name : never) : never;
      }[keyof Shape]
    : never;

/** A client with only the methods that have one input and one output. */
export type UnaryClient<C extends Contract> = Pick<Client<C>, UnaryNames<C> & keyof Client<C>>;

export type AllClient<C extends Contract> = {
  readonly [Name in keyof UnaryClient<C>]: UnaryClient<C>[Name] extends (...args: infer Args) => Promise<infer Value>
    ? (...args: Args) => Promise<Outcome<Value>[]>
    : never;
};
