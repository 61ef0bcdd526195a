import type { CallContext } from '../call/handler-context.js';
import { PluginError } from '../errors/plugin-error.js';
import { type Contract, isContract, type Method } from './contract.js';
import type { Handlers } from './types.js';

export type Handler = (input: unknown, ctx: CallContext) => unknown;

/** A contract with its handlers, as `implement()` returns it. */
export interface Implementation {
  readonly contract: Contract;
  readonly '~routes': readonly { readonly method: Method; readonly handler: Handler }[];
}

/** Pairs a contract with its handlers: an object literal, or an instance of a class. */
export function implement<C extends Contract>(contract: C, handlers: NoInfer<Handlers<C>>): Implementation {
  assertContract(contract, 'implement()');
  const routes = contract['~methods'].flatMap((method) => {
    const handler: unknown = Reflect.get(Object(handlers), method.name);
    if (typeof handler === 'function') return [{ method, handler: handler.bind(handlers) as Handler }];
    // An existing service may be served in part. gRPC answers UNIMPLEMENTED for the rest.
    if (contract['~source'].from !== 'zod') return [];
    throw new PluginError('INVALID_CONFIG', `The implementation of ${contract.name} has no method ${method.name}.`);
  });
  return { contract, '~routes': routes };
}

/** For the protocol's own services. */
export function implementPart<C extends Contract>(contract: C, handlers: Partial<Handlers<C>>): Implementation {
  return implement(contract, handlers as Handlers<C>);
}

export function isImplementation(value: unknown): value is Implementation {
  return Array.isArray((value as Implementation | undefined)?.['~routes']);
}

export function assertContract(value: unknown, apiName: string): asserts value is Contract {
  if (isContract(value)) return;
  throw new PluginError('INVALID_ARGUMENT', `${apiName} needs a contract from defineContract() or loadContract().`);
}
