import { isPromiseLike, noop } from '../async.js';
import { type Contract, type Method, streamsOutput } from '../contract/contract.js';
import type { Handler, Implementation } from '../contract/implement.js';
import { PluginError } from '../errors/plugin-error.js';
import { type Call, type Middleware, withMiddleware } from './call.js';
import { isIterable } from './client.js';
import { HandlerContext, type PluginContext, type ServedCall } from './context.js';
import type { IncomingCall } from './incoming.js';
import { type Direction, decodeMessage, encodeMessage, servedDirection } from './messages.js';
import { OpenCalls } from './open-calls.js';

export interface Route {
  readonly method: Method;
  readonly handler: Handler;
  /** One of the protocol's own methods: no middleware sees it, and no drain waits for it. */
  readonly internal: boolean;
}

export interface DispatcherOptions {
  context: PluginContext;
  middleware: readonly Middleware[];
  maxMessageBytes: number;
  /** Calls beyond this many fail with `OVERLOADED`. A host sets it, so that a plugin cannot fill its memory. */
  maxOpenCalls?: number;
}

type Write = (bytes: Buffer) => Promise<void> | undefined;

/** Runs the handlers of a set of implementations, for calls of all four kinds from any transport. */
export class Dispatcher {
  readonly routes = new Map<string, Route>();
  readonly contracts: Contract[] = [];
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
          throw new PluginError('INVALID_CONFIG', `${method.contract} is implemented twice. Keep one of them.`);
        }
        this.routes.set(method.path, { method, handler, internal: internal.includes(implementation) });
      }
    }
  }

  get openCalls(): number {
    return this.#open.size;
  }

  /** Resolves with the encoded result, or with nothing once a stream's last item has gone to `write`. */
  async run(
    route: Route,
    incoming: IncomingCall,
    request: Buffer | AsyncIterable<Buffer>,
    write?: Write,
  ): Promise<Buffer | undefined> {
    const { method, internal } = route;
    if (!internal) this.#admit(incoming);
    try {
      let input = Buffer.isBuffer(request) ? this.#decode(route, request) : this.#decodeEach(route, request);
      if (isPromiseLike(input)) input = await input;
      const send = write ? (item: unknown) => write(this.#encode(route, item)) : noop;
      let output =
        internal || this.options.middleware.length === 0
          ? this.#handle(route, input, incoming, send)
          : this.#handleThroughMiddleware(route, input, incoming, send);
      if (isPromiseLike(output)) output = await output;
      return streamsOutput(method) ? undefined : this.#encode(route, output);
    } finally {
      this.#open.delete(incoming);
    }
  }

  /** Fails new calls with `error`, and resolves when the open ones have ended. */
  drain(error: PluginError): Promise<void> {
    return this.#open.drain(error);
  }

  /** Aborts the signals of the open calls. */
  abort(error: PluginError): void {
    this.#open.refusal ??= error;
    for (const incoming of this.#open.keys()) incoming.abort(error);
  }

  #admit(incoming: IncomingCall): void {
    if (this.#open.refusal) throw this.#open.refusal;
    if (this.#open.size === this.options.maxOpenCalls) {
      throw new PluginError('OVERLOADED', `${this.#open.size} calls are open already. Wait for some to end`);
    }
    this.#open.set(incoming, true);
  }

  #handleThroughMiddleware(route: Route, input: unknown, incoming: IncomingCall, send: Call['send']): unknown {
    const { middleware, context } = this.options;
    const { metadata, deadline, signal, step } = incoming;
    const invoke = withMiddleware(middleware, async (call) =>
      this.#handle(route, call.input, { ...call, signal: call.signal ?? signal, step }, call.send),
    );
    return invoke({ plugin: context.plugin, method: route.method, input, metadata, deadline, signal, send });
  }

  #handle({ method, handler }: Route, input: unknown, call: ServedCall, send: Call['send']): unknown {
    const output = handler(input, new HandlerContext(this.options.context, call));
    return streamsOutput(method) ? sendItems(output, send) : output;
  }

  #decode({ method, internal }: Route, bytes: Buffer): unknown {
    return internal ? method.input.decode(bytes) : decodeMessage(method.input, bytes, this.#input);
  }

  async *#decodeEach(route: Route, requests: AsyncIterable<Buffer>): AsyncIterable<unknown> {
    for await (const bytes of requests) yield this.#decode(route, bytes);
  }

  #encode({ method, internal }: Route, value: unknown): Buffer {
    return internal ? method.output.encode(value) : encodeMessage(method.output, value, this.#result);
  }
}

/** `send` throws once the call is cancelled, which leaves the loop and so runs the generator's `finally`. */
async function sendItems(output: unknown, send: Call['send']): Promise<void> {
  const items = await output;
  if (!isIterable(items)) {
    throw new PluginError('INVALID_RESULT', 'its handler must return an iterable. Write it as `async *name() {}`');
  }
  for await (const item of items) {
    const full = send(item);
    if (full) await full;
  }
}
