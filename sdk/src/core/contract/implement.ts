import type { Awaitable } from '../async.js';
import { PluginError } from '../errors/plugin-error.js';
import type { Items } from './client-types.js';
import type { CallContext, Handler, Implementation } from './context.js';
import { assertContract, type Contract } from './contract.js';
import type { MethodShape } from './method.js';

type ShapeOf<C> = C extends Contract<infer Shape> ? Shape : never;
type ReceivedInput<M extends MethodShape> = 'receivedInput' extends keyof M ? M['receivedInput'] : M['input'];

type HandlerOf<M> = M extends MethodShape
  ? MethodShape['kind'] extends M['kind']
    ? (input: never, ctx: CallContext) => unknown
    : {
        unary: (input: ReceivedInput<M>, ctx: CallContext) => Awaitable<M['output']>;
        serverStream: (input: ReceivedInput<M>, ctx: CallContext) => Awaitable<Items<M['output']>>;
        clientStream: (input: AsyncIterable<ReceivedInput<M>>, ctx: CallContext) => Awaitable<M['output']>;
        bidiStream: (input: AsyncIterable<ReceivedInput<M>>, ctx: CallContext) => Awaitable<Items<M['output']>>;
      }[M['kind']]
  : never;

/** The type of a contract's handlers, as in `class Store implements Handlers<typeof Kv>`. */
export type Handlers<C extends Contract> = { [Name in keyof ShapeOf<C>]: HandlerOf<ShapeOf<C>[Name]> };

/** Pairs a contract with its handlers, for `provides` or `services`. `handlers` may be an instance of a class. */
export function implement<C extends Contract>(contract: C, handlers: NoInfer<Handlers<C>>): Implementation {
  assertContract(contract, 'implement()');
  const routes = contract['~methods'].flatMap((method) => {
    const handler: unknown = Reflect.get(Object(handlers), method.name);
    if (typeof handler === 'function') return [{ method, handler: handler.bind(handlers) as Handler }];
    // A service from a `.proto` file may be implemented in part. gRPC answers UNIMPLEMENTED for the other methods.
    if (contract['~source'].from !== 'zod') return [];
    throw new PluginError('INVALID_CONFIG', `The implementation of ${contract.name} has no method ${method.name}.`);
  });
  return { contract, '~routes': routes };
}

/** Implements only some methods of one of the protocol's own services. */
export function implementPartially<C extends Contract>(contract: C, handlers: Partial<Handlers<C>>): Implementation {
  return implement(contract, handlers as Handlers<C>);
}

export function isImplementation(value: unknown): value is Implementation {
  return Array.isArray((value as Implementation | undefined)?.['~routes']);
}
