import { noop } from '../async.js';
import type { HandlerContext } from '../call/handler-context.js';
import { inputChecksOf } from '../call/input-check.js';
import type { CallContext, Handler, Implementation, PluginContext } from '../contract/context.js';
import { Execute } from '../contract/execute.js';
import { implement } from '../contract/implement.js';
import { Lifecycle, Subscriber } from '../contract/services.gen.js';
import { readPayload } from '../contract/topic.js';
import { hasCode, PluginError } from '../errors/plugin-error.js';
import { messageOf } from '../text.js';
import type { ConfigureRequest, DeliverRequest, DescribeResponse } from '../wire/messages.gen.js';
import { NO_VALUE } from '../wire/value.js';
import { implementationsOf, needsOf, type PluginDefinition } from './definition.js';
import { inspectorOf } from './inspection.js';
import { Publisher } from './publisher.js';
import { Settings } from './settings.js';
import { createState } from './state.js';

type Hook = 'start' | 'configure' | 'sleep' | 'resume' | 'install' | 'uninstall';

/** A hook must not fail with these codes. The host would conclude that the hook is missing, or may be half done. */
const RESERVED_CODES = ['UNIMPLEMENTED', 'UNAVAILABLE', 'DEADLINE_EXCEEDED'] as const;

/** A running definition, in its own process or in the host's: its context, its hooks and its subscriptions. */
export class PluginRuntime {
  readonly context: PluginContext;
  /** The implementations that the application may call. */
  readonly provided: Implementation[];
  /** The protocol's services through which the host reaches the hooks, the subscriptions and the schemas. */
  readonly services: Implementation[];
  readonly #settings: Settings;
  /** Hooks run one at a time. */
  #lastHook: Promise<unknown> = Promise.resolve();
  #starting: Promise<void> | undefined;
  #started = false;
  #asleep = false;
  /** The reason for the last failure of `checkHealth`. It is kept so that a repeated reason is logged only once. */
  #healthFailure: string | undefined;

  constructor(
    private readonly definition: PluginDefinition,
    protocolVersion: number,
    connection: Pick<PluginContext, 'log' | 'host' | 'use' | 'broker'>,
  ) {
    this.#settings = new Settings(definition.settings);
    this.context = {
      ...connection,
      plugin: definition.name,
      settings: this.#settings.read,
      state: createState(connection.host),
      publish: new Publisher(definition.publishes ?? [], connection.host).publish,
    };
    const provided = implementationsOf(definition, protocolVersion);
    this.provided = definition.start || definition.settings ? provided.map((each) => this.#afterStart(each)) : provided;
    const hook = (name: Hook) => () => this.#enqueueHook(() => this.#run(name, this.context)).then(() => ({}));
    this.services = [
      implement(Lifecycle, {
        configure: (request, { signal }) => this.#configure(request, signal).then(() => ({})),
        start: () => this.#start().then(() => ({})),
        sleep: hook('sleep'),
        resume: hook('resume'),
        install: hook('install'),
        uninstall: hook('uninstall'),
      }),
      inspectorOf(provided),
      implement(Subscriber, { deliver: (event, ctx) => this.#deliver(event, ctx).then(() => ({})) }),
      ...(provided.some(({ contract }) => contract.name === Execute.name) ? [] : [this.#noExecute()]),
    ];
  }

  describe(): DescribeResponse {
    const { name, version = '', description = '', needs, publishes = [], subscribes = [] } = this.definition;
    return {
      name,
      version,
      description,
      contracts: this.provided.map(({ contract }) => contract.name),
      pipeline: false,
      longTimeouts: true,
      settingsSchema: this.#settings.schemaJson,
      needs: needsOf(needs),
      publishes: publishes.map((topic) => topic.name),
      subscribes: subscribes.map(({ topic }) => topic.name),
      inputChecks: inputChecksOf(this.provided.flatMap(({ contract }) => contract['~methods'])),
    };
  }

  /** Runs `checkHealth`, except before the start and during sleep, when what it checks may not exist. */
  async isHealthy(): Promise<boolean> {
    const { definition } = this;
    if (typeof definition.checkHealth !== 'function' || this.#asleep) return true;
    if (!this.#started && (definition.start || definition.settings)) return true;
    const previous = this.#healthFailure;
    try {
      this.#healthFailure = (await definition.checkHealth(this.context)) === false ? 'it returned false' : undefined;
    } catch (error) {
      this.#healthFailure = messageOf(error);
    }
    if (this.#healthFailure !== undefined && this.#healthFailure !== previous) {
      this.context.log.warn(`checkHealth has failed: ${this.#healthFailure}`);
    }
    return this.#healthFailure === undefined;
  }

  /** Runs the `stop` hook, unless a `start` hook has not succeeded. Resolves with false if `stop` throws. */
  async stop(): Promise<boolean> {
    await this.#starting?.catch(noop);
    try {
      if (this.#started || !this.definition.start) await this.definition.stop?.(this.context);
      return true;
    } catch (error) {
      this.context.log.error({ err: error }, 'The stop hook failed.');
      return false;
    }
  }

  #start(): Promise<void> {
    this.#starting ??= this.#enqueueHook(async () => {
      this.#settings.current ??= await this.#settings.accept({});
      await this.#run('start', this.context);
      this.#started = true;
    });
    return this.#starting;
  }

  /** Calls keep the old settings until the `configure` hook has accepted the new settings. */
  #configure({ settingsJson, defaulted }: ConfigureRequest, signal: AbortSignal): Promise<void> {
    return this.#enqueueHook(async () => {
      const given = JSON.parse(settingsJson || '{}');
      // Let the schema fill in its own defaults, because a default does not have to pass the schema's checks.
      for (const key of defaulted) delete given[key];
      const accepted = await this.#settings.accept(given);
      if (this.#started) await this.#run('configure', { ...this.context, settings: accepted.read });
      signal.throwIfAborted();
      this.#settings.current = accepted;
    });
  }

  #enqueueHook<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#lastHook.then(work);
    this.#lastHook = result.catch(noop);
    return result;
  }

  async #run(hook: Hook, ctx: PluginContext): Promise<void> {
    try {
      await this.definition[hook]?.(ctx);
      if (hook === 'sleep' || hook === 'resume') this.#asleep = hook === 'sleep';
    } catch (cause) {
      if (!RESERVED_CODES.some((code) => hasCode(cause, code))) throw cause;
      const { details, grpcDetails, stack } = cause as PluginError;
      throw Object.assign(new PluginError('HANDLER_FAILED', messageOf(cause), { details, grpcDetails, cause }), {
        stack,
      });
    }
  }

  async #deliver({ topic, payload = NO_VALUE, source, dropped }: DeliverRequest, ctx: CallContext): Promise<void> {
    const handler = this.definition.subscribes?.find((each) => each.topic.name === topic);
    if (!handler) throw new PluginError('NOT_FOUND', `it does not subscribe to ${topic}`);
    const event = { topic, payload: await readPayload(handler.topic, payload), source: source || null, dropped };
    await handler['~handle'](event, ctx);
  }

  /** Makes each handler wait for the start. A Go host has no Lifecycle, so its first call starts the plugin. */
  #afterStart({ contract, '~routes': routes }: Implementation): Implementation {
    const prepare = async (ctx: HandlerContext): Promise<void> => {
      await this.#start();
      const json = ctx['~step']?.settingsJson;
      if (json) ctx.settings = (await this.#settings.forStep(json)).read;
    };
    const waitingRoutes = routes.map(({ method, handler }) => {
      const waitingHandler: Handler = (input, ctx) => {
        if (this.#started && !(ctx as HandlerContext)['~step']) return handler(input, ctx);
        return prepare(ctx as HandlerContext).then(() => handler(input, ctx));
      };
      return { method, handler: waitingHandler };
    });
    return { contract, '~routes': waitingRoutes };
  }

  #noExecute(): Implementation {
    const provides = this.provided.map(({ contract }) => contract.name).join(', ');
    const advice = provides ? `Use one of its contracts: ${provides}` : 'Add execute to the options of serve()';
    return implement(Execute, {
      execute() {
        throw new PluginError('UNIMPLEMENTED', `it has no execute method. ${advice}`);
      },
    });
  }
}
