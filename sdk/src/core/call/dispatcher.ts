import { isPromiseLike, noop } from '../async.js';
import type { Handler, Implementation, PluginContext } from '../contract/context.js';
import type { Contract } from '../contract/contract.js';
import type { Method } from '../contract/method.js';
import { streamsOutput } from '../contract/method.js';
import { PluginError } from '../errors/plugin-error.js';
import type { Quota } from '../quota/quota.js';
import { type Call, type Middleware, withMiddleware } from './call.js';
import { CallQuota } from './call-quota.js';
import { isIterable } from './client.js';
import { HandlerContext, type ServedCall } from './handler-context.js';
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
  /** In a host, what the plugin's calls count against. */
  quota?: Quota | undefined;
}

type Write = (bytes: Buffer) => Promise<void> | undefined;

/** Runs the handlers of a set of implementations, for calls of all four kinds from any transport. */
export class Dispatcher {
  readonly routes = new Map<string, Route>();
  readonly contracts: Contract[] = [];
  /** How many calls it has taken, but for those of the protocol. */
  callsBegun = 0;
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
    const { quota } = this.options;
    const charges = internal ? undefined : this.#admit(incoming, method);
    try {
      let input = Buffer.isBuffer(request)
        ? this.#decode(route, request, charges)
        : this.#decodeEach(route, request, charges);
      if (isPromiseLike(input)) input = await input;
      const room = charges?.waitForRoom();
      if (room) await room;
      const send = write ? (item: unknown) => write(this.#encode(route, item, charges)) : noop;
      let output =
        internal || this.options.middleware.length === 0
          ? this.#handle(route, input, incoming, send)
          : this.#handleThroughMiddleware(route, input, incoming, send);
      if (isPromiseLike(output)) output = await output;
      if (streamsOutput(method)) return undefined;
      const turn = charges ? charges.turnToReply() : quota?.timeSlicer.waitForSlice(0);
      if (turn) await turn;
      const reply = this.#encode(route, output, charges);
      incoming.reply = quota?.unread.allocate(reply.length);
      return reply;
    } finally {
      charges?.release();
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

  #admit(incoming: IncomingCall, method: Method): CallQuota | undefined {
    if (this.#open.refusal) throw this.#open.refusal;
    const { quota } = this.options;
    const charges = quota && new CallQuota(quota, incoming, method);
    this.#open.set(incoming, true);
    this.callsBegun++;
    return charges;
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

  #decode({ method, internal }: Route, bytes: Buffer, charges: CallQuota | undefined): unknown {
    if (charges) return charges.decode(bytes, this.#input);
    return internal ? method.input.decode(bytes) : decodeMessage(method.input, bytes, this.#input);
  }

  async *#decodeEach(route: Route, requests: AsyncIterable<Buffer>, charges?: CallQuota): AsyncIterable<unknown> {
    for await (const bytes of requests) yield this.#decode(route, bytes, charges);
  }

  #encode({ method, internal }: Route, value: unknown, charges: CallQuota | undefined): Buffer {
    const bytes = internal ? method.output.encode(value) : encodeMessage(method.output, value, this.#result);
    charges?.admitReply(bytes);
    return bytes;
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
