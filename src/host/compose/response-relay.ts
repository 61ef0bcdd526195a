import { type Call, type CallContext, setAllThatFit } from '#core';

type Callbacks = Pick<Call, 'onHeaders' | 'onTrailers'>;
type Metadata = Call['metadata'];

/**
 * Carries the headers and trailers of the next plugin back through one wrapper. The wrapper gets them from
 * `ctx.next()`. Its caller gets them too, except for the keys that the wrapper sets itself.
 */
export class ResponseRelay {
  #headers: Metadata = {};
  #trailers: Metadata = {};

  /** For the call of the next plugin. `ctx` belongs to the wrapper's call of `ctx.next()`. */
  fromNext({ setHeader, setTrailer }: CallContext): Callbacks {
    return {
      onHeaders: (headers) => {
        this.#headers = headers;
        setAllThatFit(headers, setHeader);
      },
      onTrailers: (trailers) => {
        this.#trailers = trailers;
        setAllThatFit(trailers, setTrailer);
      },
    };
  }

  /** For the call of the wrapper. */
  toCaller({ onHeaders, onTrailers }: Callbacks): Callbacks {
    if (!onHeaders && !onTrailers) return {};
    let hasHeaders = false;
    return {
      onHeaders: (headers) => {
        hasHeaders = true;
        return onHeaders?.({ ...this.#headers, ...headers });
      },
      onTrailers: async (trailers) => {
        // A wrapper that fails without headers of its own sends none.
        const areMissing = !hasHeaders && Object.keys(this.#headers).length > 0;
        const late = async (): Promise<void> => (areMissing ? onHeaders?.(this.#headers) : undefined);
        await Promise.all([late(), onTrailers?.({ ...this.#trailers, ...trailers })]);
      },
    };
  }
}
