import { isPromiseLike, noop } from '../async.js';
import type { Handler, Implementation, PluginContext } from '../contract/context.js';
import type { Contract } from '../contract/contract.js';
import { type Method, streamsOutput } from '../contract/method.js';
import { toFailure } from '../errors/failure.js';
import { PluginError } from '../errors/plugin-error.js';
import type { Quota } from '../quota/quota.js';
import type { Failure } from '../wire/messages.gen.js';
import { type Call, type Middleware, type ServerAddress, withMiddleware } from './call.js';
import { CallQuota } from './call-quota.js';
import { isIterable } from './client.js';
import { HandlerContext, type ServedCall } from './handler-context.js';
import type { IncomingCall } from './incoming.js';
import { type Direction, decodeMessage, encodeMessage, servedDirection } from './messages.js';
import { OpenCalls } from './open-calls.js';

export interface Route {
  readonly method: Method;
  readonly handler: Handler;
  /** True for the protocol's own methods. Middleware does not see their calls, and `drain` does not wait for them. */
  readonly internal: boolean;
}

export interface DispatcherOptions {
  context: PluginContext;
  middleware: readonly Middleware[];
  maxMessageBytes: number;
  /** Set only in a host. The plugin's calls count against this quota. */
  quota?: Quota | undefined;
  /** Set for a caller that is not trusted. The fields and causes of an error may tell what the error's message hides. */
  hidesCauses?: boolean | undefined;
}

type Write = (bytes: Buffer) => Promise<void> | undefined;

/** Runs the handlers of a set of implementations, for calls of all four kinds from any transport. */
export class Dispatcher {
  readonly routes = new Map<string, Route>();
  readonly contracts: Contract[] = [];
  /** The number of calls admitted so far, not counting internal ones. */
  callsBegun = 0;
  /** Set by the server that listens for these calls. */
  serverAddress: ServerAddress | undefined;
  readonly #open = new OpenCalls<IncomingCall>();
  readonly #input: Direction;
  readonly #result: Direction;

  constructor(
    readonly options: DispatcherOptions,
    implementations: readonly Implementation[],
    internal: readonly Implementation[] = [],
  ) {
    this.#input = servedDirection('input', options.maxMessageBytes);
    this.#result = servedDirection('result', options.maxMessageBytes);
    for (const implementation of [...internal, ...implementations]) {
      this.contracts.push(implementation.contract);
      for (const { method, handler } of implementation['~routes']) {
        if (this.routes.has(method.path)) {
          const message = `${method.contract} is implemented twice. Remove one implementation.`;
          throw new PluginError('INVALID_CONFIG', message);
        }
        this.routes.set(method.path, { method, handler, internal: internal.includes(implementation) });
      }
    }
  }

  get openCalls(): number {
    return this.#open.size;
  }

  /** Resolves with the encoded result. For an output stream, resolves with undefined after the last item is written. */
  async run(
    route: Route,
    incoming: IncomingCall,
    request: Buffer | AsyncIterable<Buffer>,
    write?: Write,
  ): Promise<Buffer | undefined> {
    const { method, internal } = route;
    const { quota } = this.options;
    const callQuota = internal ? undefined : this.#admit(incoming, method);
    try {
      let input = Buffer.isBuffer(request)
        ? this.#decode(route, request, callQuota)
        : this.#decodeEach(route, request, callQuota);
      if (isPromiseLike(input)) input = await input;
      const admission = callQuota?.waitForAdmission();
      if (admission) await admission;
      const send = write
        ? (item: unknown) => {
            incoming.response.headersSent = true;
            return write(this.#encode(route, item, callQuota));
          }
        : noop;
      let output =
        internal || this.options.middleware.length === 0
          ? this.#handle(route, input, incoming, send)
          : this.#handleThroughMiddleware(route, input, incoming, send);
      if (isPromiseLike(output)) output = await output;
      if (streamsOutput(method)) return undefined;
      const slice = callQuota ? callQuota.waitToEncode() : quota?.timeSlicer.waitForSlice(0);
      if (slice) await slice;
      const reply = this.#encode(route, output, callQuota);
      incoming.reply = quota?.unread.allocate(reply.length);
      return reply;
    } finally {
      incoming.response.hasEnded = true;
      callQuota?.release();
      this.#open.delete(incoming);
    }
  }

  /** What the caller gets if `run` rejects with `error`. */
  failureOf(error: unknown): Failure {
    return toFailure(error, this.options);
  }

  /** Fails new calls with `error`, and resolves when the open ones have ended. */
  drain(error: PluginError): Promise<void> {
    return this.#open.drain(error);
  }

  /** Aborts the signals of the open calls. */
  abort(error: PluginError): void {
    this.#open.rejection ??= error;
    for (const incoming of this.#open.keys()) incoming.abort(error);
  }

  #admit(incoming: IncomingCall, method: Method): CallQuota | undefined {
    if (this.#open.rejection) throw this.#open.rejection;
    const { quota } = this.options;
    const callQuota = quota && new CallQuota(quota, incoming, method);
    this.#open.set(incoming, true);
    this.callsBegun++;
    return callQuota;
  }

  #handleThroughMiddleware(route: Route, input: unknown, incoming: IncomingCall, send: Call['send']): unknown {
    const { middleware, context } = this.options;
    const { metadata, deadline, signal, step, response } = incoming;
    const invoke = withMiddleware(middleware, async (call) => {
      call['~onServer']?.(this.serverAddress);
      return this.#handle(route, call.input, { ...call, signal: call.signal ?? signal, step, response }, call.send);
    });
    return invoke({ plugin: context.plugin, method: route.method, input, metadata, deadline, signal, send });
  }

  #handle({ method, handler }: Route, input: unknown, call: ServedCall, send: Call['send']): unknown {
    const output = handler(input, new HandlerContext(this.options.context, call));
    return streamsOutput(method) ? sendItems(output, send) : output;
  }

  #decode({ method, internal }: Route, bytes: Buffer, callQuota: CallQuota | undefined): unknown {
    if (callQuota) return callQuota.decode(bytes, this.#input);
    return internal ? method.input.decode(bytes) : decodeMessage(method.input, bytes, this.#input);
  }

  async *#decodeEach(route: Route, requests: AsyncIterable<Buffer>, callQuota?: CallQuota): AsyncIterable<unknown> {
    for await (const bytes of requests) yield this.#decode(route, bytes, callQuota);
  }

  #encode({ method, internal }: Route, value: unknown, callQuota: CallQuota | undefined): Buffer {
    const bytes = internal ? method.output.encode(value) : encodeMessage(method.output, value, this.#result);
    callQuota?.admitReply(bytes);
    return bytes;
  }
}

/** `send` throws once the call is cancelled. That ends the loop, and runs the generator's `finally`. */
async function sendItems(output: unknown, send: Call['send']): Promise<void> {
  const items = await output;
  if (!isIterable(items)) {
    throw new PluginError('INVALID_RESULT', 'the handler must return an iterable. Write it as `async *name() {}`');
  }
  for await (const item of items) {
    const backpressure = send(item);
    if (backpressure) await backpressure;
  }
}
