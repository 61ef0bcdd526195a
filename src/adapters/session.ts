import {
  Caller,
  Dispatcher,
  type DispatcherOptions,
  Execute,
  type Implementation,
  InProcessTransport,
  type Invoke,
  implement,
  type Method,
  NO_BROKER,
  notNeeded,
  PluginError,
  type Quota,
  type Route,
  SERVING,
  uncheckedBy,
  wire,
} from '#core';
import type { ConnectOptions } from '../instance/options.js';
import type { PluginLog } from '../instance/output/plugin-log.js';
import { isProtocolService } from '../instance/profile.js';
import { Session } from '../instance/session/session.js';
import type { Adapted } from './adapter.js';

/** The connection to a plugin whose handlers, or those of its adapter, run in the host. */
export class InProcessSession extends Session {
  readonly broker = { api: NO_BROKER, busy: false };
  #toHost: Caller | undefined;

  constructor(
    adapted: Adapted,
    options: ConnectOptions,
    log: PluginLog,
    quota: Quota,
    side: Omit<DispatcherOptions, 'middleware'>,
  ) {
    const transport = transportTo(adapted, side);
    super(options, log, quota, { application: transport, control: transport });
    // An adapter's handler gets its input through the caller's own schema.
    this.checksInput = adapted.served ? uncheckedBy(adapted.served.description.inputChecks) : () => false;
  }

  readonly toHost: Invoke = async (call) => {
    if (this.#toHost) return this.#toHost.invoke(call);
    if (call.method.contract === wire.Use.name) throw notNeeded(call.plugin);
    throw new PluginError('UNIMPLEMENTED', `The host does not offer ${call.method.contract}, or any other service.`);
  };

  async offer(services: readonly Implementation[]): Promise<void> {
    const dispatcher = new Dispatcher(this.serving(), services);
    const peer = { plugin: this.peer.plugin, isHost: true };
    const { maxMessageBytes } = this;
    this.#toHost = new Caller({ transport: new InProcessTransport(dispatcher), peer, maxMessageBytes });
  }

  override close(error: PluginError): void {
    super.close(error);
    this.#toHost?.abort(error);
  }
}

function transportTo(
  { call, check, served }: Adapted,
  side: Omit<DispatcherOptions, 'middleware'>,
): InProcessTransport {
  const health = implement(wire.Health, {
    async check(_request, { signal }) {
      await check?.(signal);
      return { status: SERVING };
    },
  });
  const options = { ...side, middleware: served?.middleware ?? [] };
  const dispatcher = new Dispatcher(options, served?.provided ?? [], [health, ...(served?.services ?? [])]);
  const routeOf = (method: Method): Route | undefined => {
    const isOurs = isProtocolService(method.contract) && method.path !== Execute['~methods'][0]?.path;
    if (!call || isOurs) return undefined;
    if (method.kind !== 'unary') throw new PluginError('UNIMPLEMENTED', 'only a gRPC plugin or a built-in has streams');
    return { method, handler: (input, ctx) => call(method, input, ctx), internal: false };
  };
  return new InProcessTransport(dispatcher, routeOf);
}
