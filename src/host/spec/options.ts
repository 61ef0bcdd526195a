import { valid, validRange } from 'semver';
import { z } from 'zod';
import {
  type Contract,
  checkDefinition,
  isContract,
  isTopic,
  isTopicName,
  messageOf,
  type Needs,
  type PluginDefinition,
  TOPIC_RULE,
  type Topic,
} from '#core';
import type { HttpOptions } from '../../adapters/adapter.js';
import { callable, pluginName, systemText, withMethods } from '../../config/check.js';
import { HEADER_NAME } from '../../config/headers.js';
import { type LaunchOptions, launchSchema, settingsSchema } from '../../instance/options.js';
import type { ProcessAccess } from '../../instance/running-plugin.js';
import { type SupervisionOptions, supervisionSchema } from '../../supervisor/options.js';

import { packagePattern } from './package-names.js';

const PROTOCOLS = ['grpc', 'command', 'jsonrpc', 'http'] as const;
export type Protocol = (typeof PROTOCOLS)[number];

/** The options for all plugins at once. A plugin's manifest overrides them, and its own options override both. */
export interface SharedOptions
  extends Omit<LaunchOptions, 'name' | 'command' | 'args' | 'cwd' | 'stdin' | 'signal' | 'settings' | 'sha256'>,
    SupervisionOptions {
  /** How many events may wait for a subscriber. Beyond it, the oldest are dropped. Default: 1,000. */
  maxQueuedEvents?: number | undefined;
}

/** How a plugin is reached, and how it relates to the others. A manifest or an option can declare this. */
interface Declarations extends HttpOptions {
  /** Default: `grpc`, or `http` if there is a `url`. */
  protocol?: Protocol | undefined;
  /** The names of its contracts, for when it is not running, or cannot report them. */
  provides?: readonly string[] | undefined;
  /** The names of the topics that it subscribes to, for when it is not running. */
  subscribes?: readonly string[] | undefined;
  /** The plugins that start before it, and stop after it. */
  needs?: Needs | undefined;
  /** In a composition the highest priority comes first, and ties go by name. Default: 0. */
  priority?: number | undefined;
}

/** One process of a plugin, as `prepare` gets it. Its clients and its broker work until that process ends. */
export interface PluginProcess extends ProcessAccess {
  /** Aborts when the process has ended, for any reason. The reason is a `PluginError`. */
  readonly signal: AbortSignal;
}

export type Prepare = (plugin: PluginProcess) => unknown;

/** The options for one plugin. */
export interface PluginOptions extends SharedOptions, Partial<Omit<LaunchOptions, 'signal'>>, Declarations {
  /**
   * Runs for each new process, after its `start` hook and before any other call reaches it. The start fails if this
   * throws, or does not finish within `startTimeoutMs`.
   */
  prepare?: Prepare | undefined;
}

/** A plugin's file or folder with options of its own, a command to run, or the URL of a service. */
export type LoadOptions = PluginOptions & { path?: string | URL | undefined } & (
    | { path: string | URL }
    | { command: string }
    | { url: string }
  );

/** The options for the plugin with one name. With a `path`, a `command` or a `url`, the host also loads the plugin. */
export interface PluginConfig extends Omit<PluginOptions, 'name'> {
  path?: string | URL | undefined;
  /** Default: true. */
  enabled?: boolean | undefined;
  /** The plugin of this name takes the place of the built-in. Default: false. */
  override?: boolean | undefined;
}

/** A plugin in a composition, by name, perhaps with settings for its calls there. */
export type Step = string | { readonly plugin: string; readonly settings?: LaunchOptions['settings'] };

/** The part of prom-client's `Registry` that is used. */
export interface MetricsRegistry {
  registerMetric(metric: never): void;
  getSingleMetric(name: string): unknown;
}

export interface HostOptions extends SharedOptions {
  /** A YAML or JSON file with more of these options. Those given here win, and `dirs`, `packages` and `services` add up. */
  config?: string | URL | undefined;
  /** The directories to load plugins from. Default: none. */
  dirs?: readonly (string | URL)[] | undefined;
  /** The application's dependencies that are plugins, by name. In a name, `*` stands for any text. Default: none. */
  packages?: readonly string[] | undefined;
  plugins?: Readonly<Record<string, PluginConfig>> | undefined;
  /** Plugins that run in the host's own process, each a definition as `serve()` takes it. */
  builtins?: readonly PluginDefinition[] | undefined;
  /**
   * The contracts and topics that plugins use among themselves. The host checks their calls and events by these
   * schemas, so that refinements hold between plugins in any language.
   */
  contracts?: readonly (Contract | Topic)[] | undefined;
  /** Named lists of steps, for `host.chain()`. */
  pipelines?: Readonly<Record<string, readonly Step[]>> | undefined;
  /** The application's version. A plugin whose manifest supports only others is not loaded. */
  hostVersion?: string | undefined;
  /** Where the plugins' state is kept. Default: they have none. */
  stateDir?: string | URL | undefined;
  /** Loads, reloads and unloads plugins as their files change. Default: false. */
  watch?: boolean | undefined;
  /** How many processes may be starting at once. Default: the number of processors, and at least 4. */
  startConcurrency?: number | undefined;
  /** A prom-client registry, to which the host adds its metrics. */
  metrics?: MetricsRegistry | undefined;
  /** Aborting it closes the host, or stops its start. */
  signal?: AbortSignal | undefined;
}

const location = z.union([systemText.min(1), z.instanceof(URL)], 'must be a path or a file URL');
export const versionRange = z.string().refine((text) => validRange(text) !== null, 'must be a range, such as "^1.2"');
export const maxQueuedEvents = z.int().min(1).max(1_000_000);

const webAddress = z.string().refine((text) => {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return /^https?:$/.test(url?.protocol ?? '') && url?.username === '' && url.password === '';
}, 'must be an http or https URL with no user name or password. Put credentials in headers');
const headerName = z.string().regex(HEADER_NAME, 'must be the name of a header');

export const declarationsSchema = z
  .strictObject({
    protocol: z.enum(PROTOCOLS),
    url: webAddress,
    healthUrl: webAddress,
    headers: z.record(headerName, z.string().regex(/^[ -~]*$/, 'must be printable ASCII')),
    provides: z.array(z.string().regex(/^\w+(\.\w+)*$/, 'must be the name of a contract, such as "example.Kv"')),
    subscribes: z.array(z.string().refine(isTopicName, `must have ${TOPIC_RULE}`)),
    needs: z.union(
      [z.array(pluginName), z.record(pluginName, versionRange)],
      'must be a list of names, or names with ranges',
    ),
    priority: z.number(),
  } satisfies Record<keyof Declarations, z.ZodType>)
  .partial();

export const stepsSchema = z.array(
  z.union(
    [pluginName, z.strictObject({ plugin: pluginName, settings: settingsSchema.optional() })],
    'must be a name, or { plugin, settings }',
  ),
);

export const sharedSchema = launchSchema
  .omit({ name: true, command: true, args: true, cwd: true, stdin: true, signal: true, settings: true, sha256: true })
  .extend({
    ...supervisionSchema.shape,
    maxQueuedEvents: maxQueuedEvents.optional(),
  } satisfies Record<Exclude<keyof SharedOptions, keyof LaunchOptions>, z.ZodType>);

const pluginSchema = sharedSchema
  .extend({
    ...launchSchema.omit({ signal: true }).shape,
    ...declarationsSchema.shape,
    path: location,
    prepare: callable<Prepare>(),
  })
  .partial();

type Location = { path?: unknown; command?: unknown; url?: unknown };
const countLocations = ({ path, command, url }: Location): number => [path, command, url].filter(Boolean).length;
export const AT_MOST_ONE_LOCATION = [
  (given: Location) => countLocations(given) <= 1,
  'may have only one of path, command and url',
] as const;

export const loadSchema = pluginSchema.refine(
  (given) => countLocations(given) === 1,
  'needs one of path, command and url',
);

export const switchesShape = { enabled: z.boolean().optional(), override: z.boolean().optional() };

const definition = z.custom<PluginDefinition>().superRefine((given, context) => {
  try {
    checkDefinition(given);
  } catch (error) {
    context.addIssue(`is not a plugin definition: ${messageOf(error).replace(/^.*?: |\.$/g, '')}`);
  }
});

const contracts = z
  .array(z.custom<Contract | Topic>((given) => isContract(given) || isTopic(given), 'must be a contract or a topic'))
  .superRefine((all, context) => {
    const twice = all.find((one) =>
      all.some((other) => other !== one && other.name === one.name && isTopic(other) === isTopic(one)),
    );
    if (twice) context.addIssue(`has two definitions of ${twice.name}`);
  });

export const hostSchema = sharedSchema.extend({
  config: location.optional(),
  dirs: z.array(location).optional(),
  packages: z.array(packagePattern).optional(),
  plugins: z
    .record(
      pluginName,
      pluginSchema
        .omit({ name: true })
        .extend(switchesShape)
        .refine(...AT_MOST_ONE_LOCATION),
    )
    .optional(),
  builtins: z.array(definition).optional(),
  contracts: contracts.optional(),
  pipelines: z.record(z.string(), stepsSchema).optional(),
  hostVersion: z
    .string()
    .refine((text) => valid(text) !== null, 'must be a version, such as "1.2.0"')
    .optional(),
  stateDir: location.optional(),
  watch: z.boolean().optional(),
  startConcurrency: z.int().min(1).optional(),
  metrics: withMethods<MetricsRegistry>(['registerMetric', 'getSingleMetric'], 'a prom-client Registry').optional(),
  signal: launchSchema.shape.signal,
} satisfies Record<Exclude<keyof HostOptions, keyof SharedOptions>, z.ZodType>);
