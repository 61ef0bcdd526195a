import type { Invoke } from '../core/call/call.js';
import { Caller } from '../core/call/caller.js';
import { createClient, createPluginClient } from '../core/call/client.js';
import { Dispatcher } from '../core/call/dispatcher.js';
import { serviceContext } from '../core/call/handler-context.js';
import { traced } from '../core/call/tracing.js';
import type { Implementation } from '../core/contract/context.js';
import { assertContract, type Client, type Contract } from '../core/contract/contract.js';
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
import {
  capturingLog,
  fakeChain,
  fakeEvents,
  fakeState,
  fakeUse,
  type LogRecord,
  type PublishedEvent,
} from './fake-host.js';

type Values = Readonly<Record<string, unknown>>;

export interface TestOptions {
  settings?: Values | undefined;
  /** The host services that `ctx.host()` can call, each from `implement()`. */
  services?: readonly Implementation[] | undefined;
  /** The initial keys and values of `ctx.state`. */
  state?: Values | undefined;
  /** The implementations that `ctx.next()` can call, each from `implement()`. */
  next?: readonly Implementation[] | undefined;
  /** The plugins that `ctx.use()` can call: for each name, its implementations from `implement()`. */
  needs?: Readonly<Record<string, readonly Implementation[]>> | undefined;
  /** Set this to false to skip the `start` hook, as an install does. Default: true. */
  start?: boolean | undefined;
}

export interface TestPlugin extends AsyncDisposable {
  /** Returns the client for `execute`. With a contract, returns the client for that contract. */
  dispense(): PluginClient;
  dispense<C extends Contract>(contract: C): Client<C>;
  /** The records that the plugin has written with `ctx.log`. */
  readonly logs: readonly LogRecord[];
  /** The events that the plugin has published, as a subscriber would receive them. */
  readonly events: readonly PublishedEvent[];
  readonly state: Map<string, unknown>;
  /** Sends the plugin an event, and resolves when its handler has finished. `source` defaults to the host. */
  deliver<Payload>(topic: Topic<Payload>, payload: NoInfer<Payload>, source?: string): Promise<void>;
  /** Changes the given settings. The other settings keep their values. */
  configure(changes: Values): Promise<void>;
  runHook(hook: 'sleep' | 'resume' | 'install' | 'uninstall'): Promise<void>;
  /** Fails the open calls and runs the `stop` hook. Rejects if the hook throws. */
  close(): Promise<void>;
}

const OPTION_NAMES: (keyof TestOptions)[] = ['settings', 'services', 'state', 'next', 'needs', 'start'];

/**
 * Starts a plugin in this process for a test, with a fake host in memory. Calls are encoded and validated as they are
 * between processes.
 */
export async function testPlugin(definition: PluginDefinition, options: TestOptions = {}): Promise<TestPlugin> {
  assertKnownKeys(options, OPTION_NAMES, 'testPlugin() has no option');
  const logs: LogRecord[] = [];
  const events: PublishedEvent[] = [];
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
    fakeUse(options.needs ?? {}, inHost),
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

  const root = JSON.parse(runtime.describe().settingsSchema || '{}');
  const schema = root.$defs?.[root.$ref?.replace('#/$defs/', '')] ?? root;
  const fields: Record<string, { editable?: boolean }> = schema.properties ?? {};
  const listsAllKeys = !schema.additionalProperties && !schema.$ref;
  let settings: Values = {};
  const configure = async (changes: Values): Promise<void> => {
    if (listsAllKeys) assertKnownKeys(changes, Object.keys(fields), `Plugin ${quote(plugin)} has no setting`);
    await lifecycle.configure({ settingsJson: JSON.stringify({ ...settings, ...changes }) });
    settings = { ...settings, ...changes };
  };
  const stop = async (): Promise<void> => {
    const closed = new PluginError('CLOSED', `Plugin ${quote(plugin)} has been closed.`, { plugin });
    toPlugin.abort(closed);
    const clean = await runtime.stop();
    toHost.abort(closed);
    if (clean) return;
    throw new PluginError('HANDLER_FAILED', `The stop hook failed: ${JSON.stringify(logs.at(-1)?.fields.err)}`);
  };
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing ??= stop();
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
      const readOnlyKey = Object.keys(changes).find((key) => fields[key]?.editable === false);
      if (readOnlyKey) {
        throw new PluginError('INVALID_CONFIG', `${readOnlyKey} is not editable once the plugin is loaded.`, {
          plugin,
        });
      }
      await configure(changes);
    },
    runHook: async (hook) => void (await lifecycle[hook]({})),
    close,
    [Symbol.asyncDispose]: close,
  };
}

function assertKnownKeys(given: object, known: readonly string[], prefix: string): void {
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new PluginError('INVALID_CONFIG', `${prefix} ${quote(unknown)}.${didYouMean(unknown, known)}`);
  }
}
