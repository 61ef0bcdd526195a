import type { CallOptions } from '../call/call.js';
import type { CallContext } from '../call/handler-context.js';
import type { Contract, MethodShape } from './contract.js';

// The types of a client and of an implementation, both derived from a contract's shape.

/** The shape of a contract that was loaded without a type argument. */
export type UnknownShape = Record<string, MethodShape>;

export type Awaitable<T> = T | PromiseLike<T>;
type Items<T> = AsyncIterable<T> | Iterable<T>;

type ShapeOf<C> = C extends Contract<infer Shape> ? Shape : never;
type ReceivedInput<M extends MethodShape> = 'receivedInput' extends keyof M ? M['receivedInput'] : M['input'];
type ReceivedOutput<M extends MethodShape> = 'receivedOutput' extends keyof M ? M['receivedOutput'] : M['output'];

type Caller<Input, Result> = undefined extends Input
  ? (input?: Input, options?: CallOptions) => Result
  : (input: Input, options?: CallOptions) => Result;

type ClientMethod<M> = M extends MethodShape
  ? MethodShape['kind'] extends M['kind']
    ? Caller<unknown, Promise<unknown> & AsyncIterableIterator<unknown>>
    : {
        unary: Caller<M['input'], Promise<ReceivedOutput<M>>>;
        serverStream: Caller<M['input'], AsyncIterableIterator<ReceivedOutput<M>>>;
        clientStream: Caller<Items<M['input']>, Promise<ReceivedOutput<M>>>;
        bidiStream: Caller<Items<M['input']>, AsyncIterableIterator<ReceivedOutput<M>>>;
      }[M['kind']]
  : never;

type Handler<M> = M extends MethodShape
  ? MethodShape['kind'] extends M['kind']
    ? (input: never, ctx: CallContext) => unknown
    : {
        unary: (input: ReceivedInput<M>, ctx: CallContext) => Awaitable<M['output']>;
        serverStream: (input: ReceivedInput<M>, ctx: CallContext) => Awaitable<Items<M['output']>>;
        clientStream: (input: AsyncIterable<ReceivedInput<M>>, ctx: CallContext) => Awaitable<M['output']>;
        bidiStream: (input: AsyncIterable<ReceivedInput<M>>, ctx: CallContext) => Awaitable<Items<M['output']>>;
      }[M['kind']]
  : never;

export type ClientOfShape<Shape> = { readonly [Name in keyof Shape]: ClientMethod<Shape[Name]> };

// Read off the contract, and not worked out from it. TypeScript cannot compare the conditional types of two copies of
// this package while `C` is unknown, as it is in `ctx.host`, and the SDK's plugins would not fit the host's types.
/** The client of a contract: `Client<typeof Kv>`. */
export type Client<C extends Contract> = NonNullable<C['~client']>;

/** What implements a contract: `class Store implements Handlers<typeof Kv>`. */
export type Handlers<C extends Contract> = { [Name in keyof ShapeOf<C>]: Handler<ShapeOf<C>[Name]> };
