import { Condition, noop, onAbort } from '../async.js';
import type { CallOptions } from '../contract/client-types.js';
import type { Client, Contract } from '../contract/contract.js';
import { Execute, type PluginClient } from '../contract/execute.js';
import { type Method, streamsInput, streamsOutput } from '../contract/method.js';
import { PluginError } from '../errors/plugin-error.js';
import { MAX_TIMEOUT_MS } from '../protocol.js';
import { didYouMean, quote } from '../text.js';
import { isPlainObject } from '../wire/value.js';
import { type Call, callLabel, cancelled, type Invoke, type Peer } from './call.js';
import { Inbox } from './inbox.js';

/** A typed client on top of `invoke`. Its methods never throw synchronously: a wrong argument fails the call. */
export function createClient<C extends Contract>(contract: C, invoke: Invoke, peer: Peer): Client<C> {
  const client: Record<string, ClientMethod> = {};
  for (const method of contract['~methods']) client[method.name] = clientMethod(method, invoke, peer);
  return client as Client<C>;
}

type ClientMethod = (input: unknown, options?: CallOptions) => unknown;

function clientMethod(method: Method, invoke: Invoke, peer: Peer): ClientMethod {
  if (streamsOutput(method)) {
    return (input, options) => new OutputStream(() => makeCall(method, input, options, peer), invoke, peer);
  }
  return (input, options) => {
    try {
      return invoke(makeCall(method, input, options, peer));
    } catch (error) {
      return Promise.reject(error);
    }
  };
}

export function createPluginClient(invoke: Invoke, peer: Peer): PluginClient {
  return { name: peer.plugin, ...createClient(Execute, invoke, peer) };
}

export function isIterable(value: unknown): value is AsyncIterable<unknown> | Iterable<unknown> {
  return typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value);
}

function makeCall(method: Method, input: unknown, options: CallOptions | undefined, peer: Peer): Call {
  const problem = options === undefined ? undefined : problemWithOptions(options);
  if (problem) throwNotSent(method, peer, problem);
  if (streamsInput(method) && !isIterable(input)) {
    throwNotSent(method, peer, 'its input must be an array or an iterable.');
  }
  const timeoutMs = options?.timeoutMs ?? Number.POSITIVE_INFINITY;
  const call: Call = {
    plugin: peer.plugin,
    method,
    input: streamsInput(method) ? toAsync(input as Iterable<unknown>) : input,
    metadata: { ...options?.metadata },
    deadline: timeoutMs > MAX_TIMEOUT_MS ? undefined : Date.now() + Math.ceil(timeoutMs),
    signal: options?.signal,
    send: noop,
  };
  if (!options?.onHeaders && !options?.onTrailers) return call;
  return { ...call, onHeaders: options.onHeaders, onTrailers: options.onTrailers };
}

const OPTION_NAMES = ['signal', 'timeoutMs', 'metadata', 'onHeaders', 'onTrailers'];

function problemWithOptions(options: CallOptions): string | undefined {
  if (typeof options !== 'object' || options === null) return 'its second argument must be an object of options.';
  const unknown = Object.keys(options).find((key) => !OPTION_NAMES.includes(key));
  if (unknown) return `it has no option ${quote(unknown)}.${didYouMean(unknown, OPTION_NAMES)}`;
  const { signal, timeoutMs = 0, metadata = {}, onHeaders = noop, onTrailers = noop } = options;
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') return 'signal must be an AbortSignal.';
  if (typeof timeoutMs !== 'number' || Number.isNaN(timeoutMs)) return 'timeoutMs must be a number.';
  if (typeof onHeaders !== 'function') return 'onHeaders must be a function.';
  if (typeof onTrailers !== 'function') return 'onTrailers must be a function.';
  return isPlainObject(metadata) ? undefined : 'metadata must be a plain object of strings.';
}

function throwNotSent(method: Method, peer: Peer, problem: string): never {
  const message = `${callLabel(method, peer)} was not sent: ${problem}`;
  throw new PluginError('INVALID_ARGUMENT', message, { plugin: peer.plugin });
}

function toAsync(items: AsyncIterable<unknown> | Iterable<unknown>): AsyncIterable<unknown> {
  if (Symbol.asyncIterator in items) return items;
  return (async function* () {
    yield* items;
  })();
}

/** The caller's end of an output stream. The call starts at the first read, so an unread stream holds no resources. */
class OutputStream extends Inbox<unknown> {
  #start: (() => Promise<void>) | undefined;
  readonly #cancellation = new AbortController();

  constructor(prepare: () => Call, invoke: Invoke, peer: Peer) {
    const drained = new Condition();
    // Only one item is buffered here. The transport does the read-ahead, because it knows the size of messages.
    super({ limit: 1, onDrain: drained.notify });
    const send = (item: unknown): Promise<void> | undefined => (this.push(item) ? undefined : drained.wait());
    this.#start = async () => {
      const call = prepare();
      const cancel = (): void => {
        this.abort(cancelled(call, peer));
        this.#cancellation.abort(call.signal?.reason);
      };
      if (call.signal?.aborted) cancel();
      const stopListening = call.signal && onAbort(call.signal, cancel);
      try {
        await invoke({ ...call, signal: this.#cancellation.signal, send });
      } finally {
        stopListening?.();
      }
    };
  }

  override next(): Promise<IteratorResult<unknown>> {
    const start = this.#start;
    this.#start = undefined;
    start?.().then(
      () => this.end(),
      (error) => this.fail(error),
    );
    return super.next();
  }

  override return(): Promise<IteratorResult<unknown>> {
    this.#start = undefined;
    const result = super.return();
    this.#cancellation.abort();
    return result;
  }
}
