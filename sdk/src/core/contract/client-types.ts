import type { MethodShape } from './method.js';

// The type of a client, derived from a contract's shape.

/** Text that travels beside a call. Keys are lower case, and values are printable ASCII. */
export type Metadata = Readonly<Record<string, string>>;

/** The last argument of every call. */
export interface CallOptions {
  /** Cancels the call, which fails with `CANCELLED`. The handler's `ctx.signal` aborts. */
  signal?: AbortSignal | undefined;
  /** Limits the whole call, a stream's last item included. Default: no limit. */
  timeoutMs?: number | undefined;
  metadata?: Metadata | undefined;
}

export type Items<T> = AsyncIterable<T> | Iterable<T>;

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

export type ClientOfShape<Shape> = { readonly [Name in keyof Shape]: ClientMethod<Shape[Name]> };
