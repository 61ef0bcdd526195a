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

/** A plugin's dependencies: a list of names, or a version range for each name, such as `{ store: '^2' }`. */
export type Needs = readonly string[] | Readonly<Record<string, string>>;

/** Describes a plugin to `serve()`. It can be an object literal or an instance of a class. */
export interface PluginDefinition {
  readonly name: string;
  readonly version?: string | undefined;
  readonly description?: string | undefined;
  /** Takes text and returns text. A host can call this method without a contract. */
  execute?(input: string, ctx: CallContext): Awaitable<string>;
  /** The contracts that the plugin serves, each from `implement()`. */
  readonly provides?: readonly Implementation[] | undefined;
  /** More contracts, by application protocol version. The plugin serves those of the version agreed with the host. */
  readonly versions?: Readonly<Record<number, readonly Implementation[]>> | undefined;
  /**
   * The schema of the plugin's settings, as a `z.object()`. Read the values with `ctx.settings(schema)`. A field may
   * have `.meta({ secret: true, editable: false })`.
   */
  readonly settings?: Schema | undefined;
  /** The plugins that this plugin depends on. They start before it, and stop after it. */
  readonly needs?: Needs | undefined;
  /** The topics to which the plugin may publish with `ctx.publish()`. */
  readonly publishes?: readonly Topic[] | undefined;
  /** The plugin's event handlers, each from `subscribe()`. */
  readonly subscribes?: readonly TopicHandler[] | undefined;
  /** Runs once in each process, before the first call. If it throws, the start fails. */
  start?(ctx: PluginContext): unknown;
  /** Runs once before the process exits, after the last call. Skipped if a `start` hook has not succeeded. */
  stop?(ctx: PluginContext): unknown;
  /** Runs when the settings change after the start. `ctx` has the new settings. If it throws, the old settings stay. */
  configure?(ctx: PluginContext): unknown;
  /** Runs at `host.sleep()`. */
  sleep?(ctx: PluginContext): unknown;
  /** Runs at `host.resume()`. */
  resume?(ctx: PluginContext): unknown;
  /** Runs at the install of this version, in a separate process without `start`. If it throws, the install fails. */
  install?(ctx: PluginContext): unknown;
  /** Runs before the plugin is removed, in a separate process without `start`. */
  uninstall?(ctx: PluginContext): unknown;
  /**
   * Runs at each health check between `start` and `stop`, except while the plugin is asleep. To report that the plugin
   * is unhealthy, throw or return false.
   */
  checkHealth?(ctx: PluginContext): unknown;
  /** Wraps the calls that the plugin serves. */
  readonly middleware?: readonly Middleware[] | undefined;
  /** Wraps the calls that the plugin makes to its host. */
  readonly hostMiddleware?: readonly Middleware[] | undefined;
  /** Creates OpenTelemetry spans for calls in both directions, within the host's trace. Needs `@opentelemetry/api`. */
  readonly tracing?: boolean | undefined;
  readonly handshake?: Handshake | undefined;
  /** The kind of socket to listen on. TCP listens on 127.0.0.1. Default: `unix`, or `tcp` on Windows. */
  readonly network?: 'unix' | 'tcp' | undefined;
  /** A fixed address to listen on, as `host:port` or `unix:/path`. The plugin can then run without a host. */
  readonly listen?: string | undefined;
  readonly tls?: TlsOptions | undefined;
  /** Allows a non-loopback `listen` address without TLS. Set this only if something else protects the port. */
  readonly insecure?: boolean | undefined;
  /** The size limit of one message. Default: the host's limit, or 64 MiB. */
  readonly maxMessageBytes?: number | undefined;
  /** Options for grpc-js's server. */
  readonly grpcOptions?: GrpcOptions | undefined;
}

type Rule = readonly [expected: string, isValid: (value: unknown) => boolean];

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;
const isFunction = (value: unknown): boolean => typeof value === 'function';
const isWholeNumber = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
const isText = (value: unknown): boolean => typeof value === 'string' && value !== '';
const listOf = (isValid: Rule[1]) => (value: unknown) => Array.isArray(value) && value.every(isValid);

const BOOLEAN: Rule = ['true or false', (value) => typeof value === 'boolean'];
const FUNCTION: Rule = ['a function', isFunction];
const MIDDLEWARE: Rule = ['an array of functions', listOf(isFunction)];
const PEM: Rule = ['PEM text', (value) => isText(value) || Buffer.isBuffer(value)];

/** Keys added after the first release. They are not checked, because an older plugin may use the name itself. */
type UncheckedKey = 'checkHealth';

// These rules do not use zod, because importing zod would add a third to the start time of a plugin without schemas.
const RULES: Record<Exclude<keyof PluginDefinition, UncheckedKey>, Rule> = {
  name: [`a string of ${NAME_RULE}`, isPluginName],
  version: ['a string', (value) => typeof value === 'string'],
  description: ['a string', (value) => typeof value === 'string'],
  execute: FUNCTION,
  provides: ['an array of results of implement()', listOf(isImplementation)],
  versions: ['an object that maps whole numbers to arrays of results of implement()', isVersionTable],
  settings: ['a schema, such as z.object({ … })', isSchema],
  needs: ['an array of plugin names, or an object that maps plugin names to version ranges', isNeeds],
  publishes: ['an array of results of defineTopic()', listOf(isTopic)],
  subscribes: ['an array of results of subscribe(), with at most one for each topic', isSubscriptionList],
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
  maxMessageBytes: ['a positive whole number', (value) => isWholeNumber(value) && value !== 0],
  grpcOptions: ['an object', isObject],
};
const HANDSHAKE_RULES: Record<keyof Handshake, Rule> = {
  cookieKey: ['a string', isText],
  cookieValue: ['a string', isText],
  protocolVersion: ['a whole number, or an array of whole numbers', isProtocolVersion],
};
const TLS_RULES: Record<keyof TlsOptions, Rule> = { ca: PEM, cert: PEM, key: PEM, serverName: ['a string', isText] };

function isVersionTable(value: unknown): boolean {
  const entries = isObject(value) ? Object.entries(value) : [];
  return entries.length > 0 && entries.every(([key, list]) => /^\d+$/.test(key) && listOf(isImplementation)(list));
}

function isNeeds(value: unknown): boolean {
  return isObject(value) && needsOf(value as Needs).every(({ name, range }) => isPluginName(name) && isText(range));
}

function isSubscriptionList(value: unknown): boolean {
  if (!Array.isArray(value) || !value.every((item) => isTopic(item?.topic))) return false;
  return new Set(value.map(({ topic }) => topic.name)).size === value.length;
}

function isProtocolVersion(value: unknown): boolean {
  const versions = [value].flat();
  return versions.length > 0 && versions.every(isWholeNumber);
}

export function checkDefinition(definition: PluginDefinition): void {
  if (!isObject(definition) || definition.name === undefined) rejectDefinition('it needs an object with a name.');
  check(definition, RULES, '');
  // A definition may have its own members, so an unknown key is an error only if it is long and looks like a typo.
  const unknownKeys = Object.keys(definition).filter((key) => !Object.hasOwn(RULES, key) && key.length > 5);
  const unsetKeys = Object.keys(RULES).filter((key) => !(key in definition));
  for (const key of unknownKeys) {
    const meant = unsetKeys.filter((known) => isTypoOf(key, known) || key.toLowerCase() === `on${known}`);
    if (meant.length > 0) rejectDefinition(`it has no option ${quote(key)}.${didYouMean(key, meant)}`);
  }
  checkStrictly(definition.handshake, HANDSHAKE_RULES, 'handshake.');
  checkStrictly(definition.tls, TLS_RULES, 'tls.');
}

/** A warning for a definition whose only functions are ones that nobody will call. It may have helpers, so this is no error. */
export function strayMethodWarning(definition: PluginDefinition): string | undefined {
  const { execute, provides, versions, subscribes, start } = definition;
  if (execute || provides || versions || subscribes || start) return undefined;
  const isStray = ([key, value]: [string, unknown]): boolean =>
    isFunction(value) && !Object.hasOwn(RULES, key) && key !== 'checkHealth';
  const [key] = Object.entries(definition).find(isStray) ?? [];
  return (
    key &&
    `A host cannot call ${quote(key)}. Name it execute, or put it in a contract: provides: [implement(Contract, { … })].`
  );
}

/** True if `word` is `known` with another case, with its letters in another order, or with one letter missing. */
function isTypoOf(word: string, known: string): boolean {
  const letters = (text: string): string => [...text.toLowerCase()].sort().join('');
  const variants = [known, ...[...known].map((_letter, index) => known.slice(0, index) + known.slice(index + 1))];
  return known !== 'versions' && word[0] === known[0] && variants.map(letters).includes(letters(word));
}

function check(object: object, rules: Record<string, Rule>, prefix: string): void {
  for (const [key, [expected, isValid]] of Object.entries(rules)) {
    const value: unknown = Reflect.get(object, key);
    if (value !== undefined && !isValid(value)) rejectDefinition(`${prefix}${key} must be ${expected}.`);
  }
}

function checkStrictly(object: object | undefined, rules: Record<string, Rule>, prefix: string): void {
  if (!object) return;
  check(object, rules, prefix);
  const unknown = Object.keys(object).find((key) => !Object.hasOwn(rules, key));
  if (unknown) {
    rejectDefinition(`it has no option ${quote(prefix + unknown)}.${didYouMean(unknown, Object.keys(rules))}`);
  }
}

export function rejectDefinition(problem: string, cause?: unknown): never {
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

/** The implementations that the application may call under the agreed protocol version. */
export function implementationsOf(definition: PluginDefinition, protocolVersion: number): Implementation[] {
  return [
    ...(definition.execute ? [implement(Execute, { execute: definition.execute.bind(definition) })] : []),
    ...(definition.provides ?? []),
    ...(definition.versions?.[protocolVersion] ?? []),
  ];
}
