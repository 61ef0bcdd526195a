import type { Invoke } from '../core/call/call.js';
import { Caller } from '../core/call/caller.js';
import { createClient, createPluginClient } from '../core/call/client.js';
import { Dispatcher } from '../core/call/dispatcher.js';
import { serviceContext } from '../core/call/handler-context.js';
import { traced } from '../core/call/tracing.js';
import type { Implementation } from '../core/contract/context.js';
import type { Client, Contract } from '../core/contract/contract.js';
import { assertContract } from '../core/contract/contract.js';
import type { PluginClient } from '../core/contract/execute.js';
import { Lifecycle, Subscriber } from '../core/contract/services.gen.js';
import { type Topic, toPublication } from '../core/contract/topic.js';
import { PluginError } from '../core/errors/plugin-error.js';
import type { PluginDefinition } from '../core/plugin/definition.js';
import { NO_BROKER, runInProcess } from '../core/plugin/in-process.js';
import { DEFAULT_MAX_MESSAGE_BYTES } from '../core/protocol.js';
import { didYouMean, quote } from '../core/text.js';
import { InProcessTransport } from '../core/transport/in-process.js';
import { Step } from '../core/wire/messages.gen.js';
import { capturingLog, fakeChain, fakeEvents, fakeState, type LogRecord, type PublishedEvent } from './fake-host.js';

type Values = Readonly<Record<string, unknown>>;

export interface TestOptions {
  settings?: Values | undefined;
  /** What `ctx.host()` reaches, each from `implement()`. */
  services?: readonly Implementation[] | undefined;
  /** What the state has at first. */
  state?: Values | undefined;
  /** What `ctx.next()` reaches, each from `implement()`. */
  next?: readonly Implementation[] | undefined;
  /** False leaves out the start hook, as at an install. Default: true. */
  start?: boolean | undefined;
}

export interface TestPlugin extends AsyncDisposable {
  /** The client that has `execute`. */
  dispense(): PluginClient;
  dispense<C extends Contract>(contract: C): Client<C>;
  /** What it has written with `ctx.log`. */
  readonly logs: readonly LogRecord[];
  /** What it has published, as a subscriber gets it. */
  readonly events: readonly PublishedEvent[];
  readonly state: Map<string, unknown>;
  /** Gives it an event, and resolves when its handler has finished. `source` is the host unless it is given. */
  deliver<Payload>(topic: Topic<Payload>, payload: NoInfer<Payload>, source?: string): Promise<void>;
  /** Changes the settings named. */
  configure(changes: Values): Promise<void>;
  runHook(hook: 'sleep' | 'resume' | 'install' | 'uninstall'): Promise<void>;
  /** Fails the open calls and runs the stop hook. Rejects if that throws. */
  close(): Promise<void>;
}

const OPTION_NAMES: (keyof TestOptions)[] = ['settings', 'services', 'state', 'next', 'start'];

/** Starts a definition in this process, with a host in memory. Calls are encoded and validated as between processes. */
export async function testPlugin(definition: PluginDefinition, options: TestOptions = {}): Promise<TestPlugin> {
  refuseUnknown(options, OPTION_NAMES, 'testPlugin() has no option');
  const [logs, events]: [LogRecord[], PublishedEvent[]] = [[], []];
  const state = new Map(Object.entries(options.state ?? {}));
  const log = capturingLog(logs);
  const runtime = runInProcess(definition, log, (call) => toHost.invoke(call));
  const { name: plugin, maxMessageBytes = DEFAULT_MAX_MESSAGE_BYTES } = definition;
  const peer = { plugin, isHost: false };
  const callerOf = (dispatcher: Dispatcher, isHost: boolean): Caller =>
    new Caller({ transport: new InProcessTransport(dispatcher), peer: { plugin, isHost }, maxMessageBytes });

  const inHost = { context: serviceContext({ plugin, log, broker: NO_BROKER }), middleware: [], maxMessageBytes };
  const fakes = [
    fakeState(state),
    fakeEvents(definition.publishes ?? [], events),
    fakeChain(new Dispatcher(inHost, options.next ?? [])),
  ];
  const toHost = callerOf(new Dispatcher(inHost, [...(options.services ?? []), ...fakes]), true);
  const inPlugin = {
    context: runtime.context,
    middleware: traced(definition.tracing, 'server', definition.middleware),
    maxMessageBytes,
  };
  const toPlugin = callerOf(new Dispatcher(inPlugin, runtime.provided, runtime.services), false);
  const step = Step.encode({ nextToken: 'test' }).toString('base64');
  const invoke: Invoke = (call) => toPlugin.invoke(options.next ? { ...call, '~step': () => step } : call);
  const lifecycle = createClient(Lifecycle, toPlugin.invoke, peer);

  const fields: Record<string, { editable?: boolean }> =
    JSON.parse(runtime.describe().settingsSchema || '{}').properties ?? {};
  let settings: Values = {};
  const configure = async (changes: Values): Promise<void> => {
    refuseUnknown(changes, Object.keys(fields), `Plugin ${quote(plugin)} has no setting`);
    await lifecycle.configure({ settingsJson: JSON.stringify({ ...settings, ...changes }) });
    settings = { ...settings, ...changes };
  };
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing ??= (async () => {
      const closed = new PluginError('CLOSED', `Plugin ${quote(plugin)} has been closed.`, { plugin });
      toPlugin.abort(closed);
      const clean = await runtime.stop();
      toHost.abort(closed);
      if (!clean)
        throw new PluginError('HANDLER_FAILED', `The stop hook failed: ${JSON.stringify(logs.at(-1)?.fields.err)}`);
    })();
    return closing;
  };
  if (options.settings || options.start !== false) await configure(options.settings ?? {});
  if (options.start !== false) await lifecycle.start({});

  function dispense(): PluginClient;
  function dispense<C extends Contract>(contract: C): Client<C>;
  function dispense(contract?: Contract): PluginClient | Client<Contract> {
    if (contract === undefined) return createPluginClient(invoke, peer);
    assertContract(contract, 'dispense()');
    return createClient(contract, invoke, peer);
  }

  return {
    logs,
    events,
    state,
    dispense,
    async deliver(topic, payload, source) {
      await createClient(Subscriber, toPlugin.invoke, peer).deliver({ ...toPublication(topic, payload), source });
    },
    async configure(changes) {
      const fixed = Object.keys(changes).find((key) => fields[key]?.editable === false);
      if (fixed)
        throw new PluginError('INVALID_CONFIG', `${fixed} is not editable once the plugin is loaded.`, { plugin });
      await configure(changes);
    },
    runHook: async (hook) => void (await lifecycle[hook]({})),
    close,
    [Symbol.asyncDispose]: close,
  };
}

function refuseUnknown(given: object, known: readonly string[], lead: string): void {
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new PluginError('INVALID_CONFIG', `${lead} ${quote(unknown)}.${didYouMean(unknown, known)}`);
}
