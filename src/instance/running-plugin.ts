import {
  type Broker,
  type CallOptions,
  type Client,
  type Contract,
  createClient,
  createPluginClient,
  hasCode,
  onAbort,
  type PluginClient,
  traced,
  withMiddleware,
} from '#core';
import { type DetachedPlugin, describeDetached } from './detached.js';
import type { Instance, PluginExit } from './instance.js';
import { assertProvides, type PluginInfo } from './profile.js';

/** One plugin process, as `launch()` and `connect()` give it. */
export interface RunningPlugin<Pid extends number | undefined = number> extends AsyncDisposable {
  /** Undefined for a plugin that runs by itself. */
  readonly pid: Pid;
  readonly info: PluginInfo;
  /** Never rejects. Reading this keeps the host alive until the plugin has ended. */
  readonly exited: Promise<PluginExit>;
  readonly broker: Broker;
  /** The client that has `execute`. */
  dispense(): PluginClient;
  /** Throws `UNIMPLEMENTED` if the plugin lists its contracts, and this is not among them. */
  dispense<C extends Contract>(contract: C): Client<C>;
  /** Resolves if the plugin answers that it is serving. Default timeout: 5,000 ms. */
  ping(options?: CallOptions): Promise<void>;
  /** Lets the process run on without this host, and resolves with what `connect()` needs to reattach. */
  detach(): Promise<DetachedPlugin>;
  /** Resolves when the process is gone and its output is delivered. A plugin that runs by itself is left running. */
  close(): Promise<void>;
}

/** The members that use one process, and leave its lifetime to its owner. */
export type ProcessAccess = Pick<RunningPlugin<number | undefined>, 'pid' | 'info' | 'broker' | 'dispense'>;

export function accessTo(instance: Instance): ProcessAccess {
  const { session, info, pid } = instance;
  const { name, version, protocolVersion, contracts } = info;
  const { middleware, tracing } = instance.parts.options;
  const invoke = withMiddleware(traced(tracing, 'client', middleware), session.caller.invoke);

  function dispense(): PluginClient;
  function dispense<C extends Contract>(contract: C): Client<C>;
  function dispense(...given: [] | [Contract]): PluginClient | Client<Contract> {
    if (given.length === 0) return createPluginClient(invoke, session.peer);
    assertProvides(info, given[0], 'dispense()');
    return createClient(given[0], invoke, session.peer);
  }

  return {
    pid,
    info: Object.freeze({ name, version, protocolVersion, contracts }),
    broker: session.broker.api,
    dispense,
  };
}

export function toRunningPlugin<Pid extends number | undefined>(instance: Instance): RunningPlugin<Pid> {
  const { session } = instance;
  const { signal } = instance.parts.options;
  const close = (): Promise<void> => instance.close();
  if (signal) void instance.exited.then(onAbort(signal, close));
  if (signal?.aborted) void close();

  return {
    ...accessTo(instance),
    pid: instance.pid as Pid,
    get exited() {
      return instance.awaitExit();
    },
    async ping(options) {
      try {
        await session.ping(options);
      } catch (error) {
        if (hasCode(error, 'UNAVAILABLE')) await session.investigate();
        throw instance.crash ?? error;
      }
    },
    async detach() {
      await instance.detach();
      return describeDetached(instance);
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}
