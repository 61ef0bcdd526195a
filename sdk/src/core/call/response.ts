import { AsyncResource } from 'node:async_hooks';
import type { CallOptions, Metadata } from '../contract/client-types.js';
import { PluginError } from '../errors/plugin-error.js';
import { messageOf, printable, quote } from '../text.js';
import type { Header, ReplyMetadata } from '../wire/messages.gen.js';
import type { Call } from './call.js';
import { metadataEntries, receivedMetadata } from './metadata.js';

// The headers and trailers of a response: as a handler sets them, and as its caller gets them.

/** Node adds this header to each response. A caller would see it on some paths only. */
const ADDED_BY_HTTP = 'date';

/** The headers and trailers that a handler has set. Most handlers set none, so each list is created on demand. */
export class ResponseMetadata {
  trailers: Header[] | undefined;
  /** Set at the first item of a stream. A header that is set after the call's end is only lost, like a late result. */
  headersSent = false;
  /** Set when the handler has finished. */
  hasEnded = false;
  #headers: Header[] | undefined;

  setHeader(key: string, value: string): void {
    if (this.headersSent) {
      const advice = 'Set it before the first item, or use ctx.setTrailer()';
      throw new PluginError('INVALID_RESULT', `the header ${quote(String(key))} is too late to be sent. ${advice}`);
    }
    this.#headers = withEntry(this.#headers, key, value, 'setHeader');
  }

  setTrailer(key: string, value: string): void {
    this.trailers = withEntry(this.trailers, key, value, 'setTrailer');
  }

  /** Call this before each message, and at the end. It returns the headers that have not been taken yet. */
  takeHeaders(): Header[] | undefined {
    const headers = this.#headers;
    this.#headers = undefined;
    return headers;
  }

  /** For a transport that sends the rest of the response at once. Undefined if there is nothing to send. */
  takeAll(): ReplyMetadata | undefined {
    const headers = this.takeHeaders();
    return (headers ?? this.trailers) && { headers: headers ?? [], trailers: this.trailers ?? [] };
  }
}

function withEntry(entries: Header[] | undefined, key: string, value: string, method: string): Header[] {
  try {
    const name = String(key).toLowerCase();
    if (name === ADDED_BY_HTTP) throw new TypeError(`the metadata key ${quote(key)} is reserved`);
    return metadataEntries({ ...receivedMetadata(entries ?? []), [name]: value });
  } catch (error) {
    throw new PluginError('INVALID_RESULT', `ctx.${method}() failed: ${messageOf(error)}`);
  }
}

/** Passes on the headers or trailers of another call. `set` is `ctx.setHeader` or `ctx.setTrailer`. */
export function setAllThatFit(metadata: Metadata, set: (key: string, value: string) => void): void {
  try {
    for (const [key, value] of Object.entries(metadata)) set(key, value);
  } catch {
    // A plugin in another language can send more than a handler may set. The caller then gets the part that fits.
  }
}

/** Calls a call's `onHeaders` and `onTrailers`, each at most once. */
export class ResponseListener {
  /** The callbacks run in the caller's asynchronous context, and not in that of a socket. */
  readonly #context = new AsyncResource('outrigger.response');
  #headers: readonly Header[] | undefined;
  #headersDelivered = false;
  #trailers: readonly Header[] = [];

  private constructor(private readonly call: Call) {}

  /** Undefined if the call has no callback. */
  static of(call: Call): ResponseListener | undefined {
    return call.onHeaders || call.onTrailers ? new ResponseListener(call) : undefined;
  }

  headers(entries: readonly Header[]): void {
    this.#headers ??= entries;
    const { idempotent, kind } = this.call.method;
    // If the plugin crashes before it replies, such a call is sent again, and these are not the headers of its result.
    if (!(idempotent && kind === 'unary')) this.#deliverHeaders();
  }

  trailers(entries: readonly Header[]): void {
    this.#trailers = entries;
  }

  /** The counterpart of `ResponseMetadata.takeAll`. */
  all(metadata: ReplyMetadata | undefined): void {
    if (!metadata) return;
    if (metadata.headers.length > 0) this.headers(metadata.headers);
    this.trailers(metadata.trailers);
  }

  /** Call this just before the call settles with the outcome that the other side has sent. */
  end({ succeeded }: { succeeded: boolean }): void {
    if (succeeded) this.#headers ??= [];
    this.#deliverHeaders();
    this.#deliver('onTrailers', this.#trailers);
  }

  #deliverHeaders(): void {
    if (!this.#headers || this.#headersDelivered) return;
    this.#headersDelivered = true;
    this.#deliver('onHeaders', this.#headers);
  }

  /** A callback only observes. If it fails, the call has run all the same, so the call keeps its own outcome. */
  #deliver(name: keyof CallOptions & `on${string}`, entries: readonly Header[]): void {
    const { [name]: callback, method } = this.call;
    if (!callback) return;
    const metadata = receivedMetadata(entries.filter(({ key }) => key !== ADDED_BY_HTTP));
    const run = async (): Promise<void> => callback(metadata);
    this.#context.runInAsyncScope(run).catch((error) => {
      process.emitWarning(printable(`The ${name} callback of a call of ${method.name} failed: ${messageOf(error)}`));
    });
  }
}
