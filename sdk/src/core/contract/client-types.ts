import type { MethodShape } from './method.js';

// The type of a client, derived from a contract's shape.

/**
 * Key-value pairs sent with a call or its response, like HTTP headers. Keys are lower case, and values are printable
 * ASCII. If a key ends in `-bin`, its value is base64. The values of a repeated key are joined by commas.
 */
export type Metadata = Readonly<Record<string, string>>;

/** The optional last argument of every call. */
export interface CallOptions {
  /** Cancels the call, which fails with `CANCELLED`. The handler's `ctx.signal` aborts. */
  signal?: AbortSignal | undefined;
  /** A timeout for the whole call, up to the last item of a stream. Default: no timeout. */
  timeoutMs?: number | undefined;
  /** Sent with the call. The handler reads it as `ctx.metadata`. */
  metadata?: Metadata | undefined;
  /** Called with the response's headers, before the result or the first item. */
  onHeaders?: ((headers: Metadata) => void) | undefined;
  /** Called with the response's trailers, just before the call ends with its result or with the other side's error. */
  onTrailers?: ((trailers: Metadata) => void) | undefined;
}

export type Items<T> = AsyncIterable<T> | Iterable<T>;

type ReceivedOutput<M extends MethodShape> = 'receivedOutput' extends keyof M ? M['receivedOutput'] : M['output'];

type ClientFunction<Input, Result> = undefined extends Input
  ? (input?: Input, options?: CallOptions) => Result
  : (input: Input, options?: CallOptions) => Result;

type ClientMethod<M> = M extends MethodShape
  ? MethodShape['kind'] extends M['kind']
    ? ClientFunction<unknown, Promise<unknown> & AsyncIterableIterator<unknown>>
    : {
        unary: ClientFunction<M['input'], Promise<ReceivedOutput<M>>>;
        serverStream: ClientFunction<M['input'], AsyncIterableIterator<ReceivedOutput<M>>>;
        clientStream: ClientFunction<Items<M['input']>, Promise<ReceivedOutput<M>>>;
        bidiStream: ClientFunction<Items<M['input']>, AsyncIterableIterator<ReceivedOutput<M>>>;
      }[M['kind']]
  : never;

export type ClientOfShape<Shape> = { readonly [Name in keyof Shape]: ClientMethod<Shape[Name]> };
