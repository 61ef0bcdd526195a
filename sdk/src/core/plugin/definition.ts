import type { Awaitable } from '../async.js';
import type { Middleware } from '../call/call.js';
import type { CallContext, Implementation, PluginContext } from '../contract/context.js';
import { Execute } from '../contract/execute.js';
import { implement, isImplementation } from '../contract/implement.js';
import { isSchema, type Schema } from '../contract/schema.js';
import type { TopicHandler } from '../contract/subscribe.js';
import { isTopic, type Topic } from '../contract/topic.js';
import { PluginError } from '../errors/plugin-error.js';
import { DEFAULT_HANDSHAKE, type Handshake, isPluginName, NAME_RULE } from '../protocol.js';
import { didYouMean, quote } from '../text.js';
import { parseTarget } from '../transport/address.js';
import type { GrpcOptions } from '../transport/grpc-client.js';
import type { TlsOptions } from '../transport/tls.js';
import type { Need } from '../wire/messages.gen.js';

/** The names of other plugins, or their names with a range of versions for each, such as `{ store: '^2' }`. */
export type Needs = readonly string[] | Readonly<Record<string, string>>;

/** What `serve()` takes: an object literal, or an instance of a class. */
export interface PluginDefinition {
  readonly name: string;
  readonly version?: string | undefined;
  readonly description?: string | undefined;
  /** Text in, text out: the method that every plugin's client has. */
  execute?(input: string, ctx: CallContext): Awaitable<string>;
  /** The contracts that the plugin serves, each from `implement()`. */
  readonly provides?: readonly Implementation[] | undefined;
  /** More contracts, by application protocol version. Those of the version agreed with the host are served. */
  readonly versions?: Readonly<Record<number, readonly Implementation[]>> | undefined;
  /** A `z.object()`, read with `ctx.settings()`. A field may have `.meta({ secret: true, editable: false })`. */
  readonly settings?: Schema | undefined;
  /** The plugins that start before this one, and stop after it. */
  readonly needs?: Needs | undefined;
  /** The topics that `ctx.publish()` may be given. */
  readonly publishes?: readonly Topic[] | undefined;
  /** The topics whose events it gets, each from `subscribe()`. */
  readonly subscribes?: readonly TopicHandler[] | undefined;
  /** Runs once in each process, before the first call. If it throws, the start fails. */
  start?(ctx: PluginContext): unknown;
  /** Runs once before the process exits, after the last call. If there is a `start`, only after that has succeeded. */
  stop?(ctx: PluginContext): unknown;
  /** Runs when the settings change after the start, with the new ones in `ctx`. If it throws, the old ones stay. */
  configure?(ctx: PluginContext): unknown;
  /** Runs at `host.sleep()`. */
  sleep?(ctx: PluginContext): unknown;
  /** Runs at `host.resume()`. */
  resume?(ctx: PluginContext): unknown;
  /** Runs when this version is installed, in a process that is not started otherwise. If it throws, it is not. */
  install?(ctx: PluginContext): unknown;
  /** Runs before the plugin is removed, in the same way. */
  uninstall?(ctx: PluginContext): unknown;
  /** Runs at each health check between `start` and `stop`, except in sleep. Throwing, or false, is unhealthy. */
  checkHealth?(ctx: PluginContext): unknown;
  /** Wraps the calls that the plugin serves. */
  readonly middleware?: readonly Middleware[] | undefined;
  /** Wraps the calls that the plugin makes to its host. */
  readonly hostMiddleware?: readonly Middleware[] | undefined;
  /** OpenTelemetry spans for both kinds of call, continuing the host's trace. Needs `@opentelemetry/api`. */
  readonly tracing?: boolean | undefined;
  readonly handshake?: Handshake | undefined;
  /** Default: `unix`, and `tcp` on Windows. TCP is on 127.0.0.1. */
  readonly network?: 'unix' | 'tcp' | undefined;
  /** `host:port` or `unix:/path`. The plugin listens there, and needs no host to start it. */
  readonly listen?: string | undefined;
  readonly tls?: TlsOptions | undefined;
  /** Allows `listen` off loopback without TLS, where something else guards the port. */
  readonly insecure?: boolean | undefined;
  /** Default: the host's limit, or 64 MiB. */
  readonly maxMessageBytes?: number | undefined;
  /** Options for grpc-js's server. */
  readonly grpcOptions?: GrpcOptions | undefined;
}

type Rule = readonly [expected: string, holds: (value: unknown) => boolean];

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;
const isFunction = (value: unknown): boolean => typeof value === 'function';
const isVersion = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
const isText = (value: unknown): boolean => typeof value === 'string' && value !== '';
const listOf = (holds: Rule[1]) => (value: unknown) => Array.isArray(value) && value.every(holds);

const BOOLEAN: Rule = ['true or false', (value) => typeof value === 'boolean'];
const FUNCTION: Rule = ['a function', isFunction];
const MIDDLEWARE: Rule = ['an array of functions', listOf(isFunction)];
const PEM: Rule = ['PEM text', (value) => isText(value) || Buffer.isBuffer(value)];

/** A definition from before these keys may have members of its own with such names, so they are never a mistake. */
type LaterKey = 'checkHealth';

// Checked by hand, since importing zod would add a third to the start time of a plugin that has no schema.
const RULES: Record<Exclude<keyof PluginDefinition, LaterKey>, Rule> = {
  name: [`a string of ${NAME_RULE}`, isPluginName],
  version: ['a string', (value) => typeof value === 'string'],
  description: ['a string', (value) => typeof value === 'string'],
  execute: FUNCTION,
  provides: ['an array of results of implement()', listOf(isImplementation)],
  versions: [
    'an object from whole numbers to arrays of results of implement()',
    (value) =>
      isObject(value) &&
      Object.keys(value).length > 0 &&
      Object.entries(value).every(([key, list]) => /^\d+$/.test(key) && listOf(isImplementation)(list)),
  ],
  settings: ['a schema, such as z.object({ … })', isSchema],
  needs: [
    'an array of names of plugins, or an object from names to ranges of versions',
    (value) =>
      isObject(value) && needsOf(value as Needs).every(({ name, range }) => isPluginName(name) && isText(range)),
  ],
  publishes: ['an array of results of defineTopic()', listOf(isTopic)],
  subscribes: [
    'an array of results of subscribe(), one for a topic',
    (value) =>
      listOf((item) => isTopic((item as TopicHandler | undefined)?.topic))(value) &&
      new Set((value as TopicHandler[]).map(({ topic }) => topic.name)).size === (value as unknown[]).length,
  ],
  start: FUNCTION,
  stop: FUNCTION,
  configure: FUNCTION,
  sleep: FUNCTION,
  resume: FUNCTION,
  install: FUNCTION,
  uninstall: FUNCTION,
  middleware: MIDDLEWARE,
  hostMiddleware: MIDDLEWARE,
  tracing: BOOLEAN,
  handshake: ['an object', isObject],
  network: ['"unix" or "tcp"', (value) => value === 'unix' || value === 'tcp'],
  listen: ['"host:port" or "unix:/path"', (value) => typeof value === 'string' && parseTarget(value) !== undefined],
  tls: ['an object', isObject],
  insecure: BOOLEAN,
  maxMessageBytes: ['a positive whole number', (value) => isVersion(value) && value !== 0],
  grpcOptions: ['an object', isObject],
};
const HANDSHAKE_RULES: Record<keyof Handshake, Rule> = {
  cookieKey: ['a string', isText],
  cookieValue: ['a string', isText],
  protocolVersion: [
    'a whole number, or an array of them',
    (value) => [value].flat().length > 0 && [value].flat().every(isVersion),
  ],
};
const TLS_RULES: Record<keyof TlsOptions, Rule> = { ca: PEM, cert: PEM, key: PEM, serverName: ['a string', isText] };

export function checkDefinition(definition: PluginDefinition): void {
  if (!isObject(definition) || definition.name === undefined) refuse('it needs an object with a name.');
  check(definition, RULES, '');
  // A definition may keep its own state and helpers, so only a near miss of a long name is taken for a slip.
  for (const key of Object.keys(definition).filter((each) => !Object.hasOwn(RULES, each) && each.length > 5)) {
    const unset = Object.keys(RULES).filter(
      (known) => !(known in definition) && (isOneSlipFrom(key, known) || key.toLowerCase() === `on${known}`),
    );
    if (unset.length > 0) refuse(`it has no option ${quote(key)}.${didYouMean(key, unset)}`);
  }
  checkStrictly(definition.handshake, HANDSHAKE_RULES, 'handshake.');
  checkStrictly(definition.tls, TLS_RULES, 'tls.');
}

/** True if the words differ in case, or have the same letters but for one that is missing, or in another order. */
function isOneSlipFrom(word: string, known: string): boolean {
  const letters = (text: string): string => [...text.toLowerCase()].sort().join('');
  const variants = [known, ...[...known].map((_letter, index) => known.slice(0, index) + known.slice(index + 1))];
  return known !== 'versions' && word[0] === known[0] && variants.map(letters).includes(letters(word));
}

function check(object: object, rules: Record<string, Rule>, prefix: string): void {
  for (const [key, [expected, holds]] of Object.entries(rules)) {
    const value: unknown = Reflect.get(object, key);
    if (value !== undefined && !holds(value)) refuse(`${prefix}${key} must be ${expected}.`);
  }
}

function checkStrictly(object: object | undefined, rules: Record<string, Rule>, prefix: string): void {
  if (!object) return;
  check(object, rules, prefix);
  const unknown = Object.keys(object).find((key) => !Object.hasOwn(rules, key));
  if (unknown) refuse(`it has no option ${quote(prefix + unknown)}.${didYouMean(unknown, Object.keys(rules))}`);
}

export function refuse(problem: string, cause?: unknown): never {
  throw new PluginError('INVALID_CONFIG', `serve() cannot start: ${problem}`, { cause });
}

export function needsOf(needs: Needs = []): Need[] {
  const pairs: [string, string][] = Array.isArray(needs) ? needs.map((name) => [name, '*']) : Object.entries(needs);
  return pairs.map(([name, range]) => ({ name, range }));
}

export function protocolVersionsOf({ handshake, versions }: PluginDefinition): number[] {
  const listed = [handshake?.protocolVersion ?? [], Object.keys(versions ?? {}).map(Number)].flat();
  return listed.length > 0 ? listed : [DEFAULT_HANDSHAKE.protocolVersion];
}

/** What the application may call, under the agreed protocol version. */
export function implementationsOf(definition: PluginDefinition, protocolVersion: number): Implementation[] {
  return [
    ...(definition.execute ? [implement(Execute, { execute: definition.execute.bind(definition) })] : []),
    ...(definition.provides ?? []),
    ...(definition.versions?.[protocolVersion] ?? []),
  ];
}
