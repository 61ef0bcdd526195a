import { basename, dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Logger } from 'pino';
import { type Contract, isContract, isTopic, type PluginDefinition, PluginError, type Topic } from '#core';
import { checkOptions, layered } from '../../config/check.js';
import type { Origin } from '../../config/document.js';
import { loggerOf } from '../../instance/output/logger.js';
import type { GivenSettings } from '../../settings/schema.js';
import { type ConfigReading, type ListedSource, readConfigFile } from './config-file.js';
import { MANIFEST_NAMES } from './manifest.js';
import {
  type HostOptions,
  hostSchema,
  type PluginConfig,
  type PluginOptions,
  type SharedOptions,
  type Step,
} from './options.js';
import { PACKAGE_JSON } from './package-manifest.js';
import type { PackageSearch } from './packages.js';

/** The options that confine or verify a plugin. */
export const GUARDS = ['sha256', 'requireChecksum', 'sandbox', 'grants'] as const;

/** One entry of the option `plugins`, from the host's file and from its options together. */
export interface ConfigEntry {
  readonly name: string;
  /** For messages: its line in the host's file, or the name of the option. */
  readonly place: string;
  readonly path: string | undefined;
  readonly enabled: boolean;
  readonly override: boolean;
  readonly options: PluginOptions;
  /** Of the settings in `options`. */
  readonly origin: Origin | undefined;
}

export interface ResolvedStep {
  readonly plugin: string;
  readonly settings: GivenSettings | undefined;
}

type ResolvedKey = 'config' | 'dirs' | 'packages' | 'stateDir' | 'builtins' | 'plugins' | 'pipelines';
type PlainKey = Exclude<keyof HostOptions, keyof SharedOptions | ResolvedKey>;
/** The host's other options, as they were given. Each key is required, so that `readHostConfig` cannot forget one. */
type PlainOptions = { readonly [Key in PlainKey]: HostOptions[Key] };

/** The options of a host and its configuration file, as one. */
export interface HostConfig extends PlainOptions {
  readonly dirs: readonly string[];
  readonly packages: readonly PackageSearch[];
  readonly install: readonly ListedSource[];
  readonly stateDir: string | undefined;
  readonly builtins: readonly PluginDefinition[];
  readonly contracts: readonly Contract[];
  readonly topics: readonly Topic[];
  readonly configEntries: ReadonlyMap<string, ConfigEntry>;
  readonly pipelines: ReadonlyMap<string, readonly ResolvedStep[]>;
  readonly shared: SharedOptions & { logger: Logger };
}

function absolutePath(location: string | URL): string {
  return resolve(location instanceof URL ? fileURLToPath(location) : location);
}

/** A manifest's path stands for its folder. */
export function pluginPath(location: string | URL): string {
  const path = absolutePath(location);
  return [...MANIFEST_NAMES, PACKAGE_JSON].includes(basename(path)) ? dirname(path) : path;
}

/** Layers of options, the later winning. Those that are tables are joined key by key. */
export function joinOptions<T extends PluginOptions>(...layers: (T | undefined)[]): T {
  const joined = layered<T>(...layers);
  if (joined.env) joined.env = Object.assign({}, ...layers.map((layer) => layer?.env));
  if (joined.handshake) joined.handshake = layered(...layers.map((layer) => layer?.handshake));
  if (joined.limits) joined.limits = layered(...layers.map((layer) => layer?.limits));
  if (joined.settings) joined.settings = layered(...layers.map((layer) => layer?.settings));
  return joined;
}

/** The origin of what is at `prefix`, but for the keys that `others` has, which come from elsewhere. */
export function originBelow(
  origin: Origin | undefined,
  prefix: PropertyKey[],
  others: object = {},
): Origin | undefined {
  return origin && ((path) => (Object.hasOwn(others, path[0] ?? '') ? undefined : origin([...prefix, ...path])));
}

export function resolveSteps(steps: readonly Step[], origin?: Origin): ResolvedStep[] {
  return steps.map((step, index) => {
    const { plugin, settings: values } = typeof step === 'string' ? { plugin: step, settings: undefined } : step;
    return { plugin, settings: values && { values, origin: originBelow(origin, [index, 'settings']) } };
  });
}

/** Whether the entry says what to run. One that does not only adds options to the plugin that has its name. */
export function hasLocation({ path, options }: ConfigEntry): boolean {
  return Boolean(path ?? options.command ?? options.url);
}

/** The options from the host's file, with the place of each. */
interface FromFile {
  readonly options: HostOptions;
  readonly origin?: Origin;
  readonly install?: readonly ListedSource[];
  readonly warning?: string;
}

/** Checks the options, reads the host's file, and joins the two. `apiName` is the function that was called. */
export async function readHostConfig(
  given: HostOptions,
  apiName: string,
  reading?: ConfigReading,
): Promise<HostConfig> {
  const own: HostOptions = checkOptions(hostSchema, given, apiName);
  const file: FromFile =
    own.config === undefined ? { options: {} } : await readConfigFile(absolutePath(own.config), reading);
  const joined = joinOptions<HostOptions>(file.options, own);
  // These are joined in their own ways, and what is left after the host's own options applies to every plugin.
  const {
    config: _config,
    dirs: _dirs,
    packages: _packages,
    plugins: _plugins,
    pipelines: _pipelines,
    ...rest
  } = joined;
  const {
    stateDir,
    builtins = [],
    contracts = [],
    hostVersion,
    watch,
    startConcurrency,
    metrics,
    signal,
    ...shared
  } = rest;
  const dirs = [...(file.options.dirs ?? []), ...(own.dirs ?? [])];
  const services = [...(file.options.services ?? []), ...(own.services ?? [])];
  const logger = loggerOf(shared);
  if (file.warning) logger.warn(file.warning);
  return {
    dirs: [...new Set(dirs.map(absolutePath))],
    packages: packageSearches(file, own),
    install: file.install ?? [],
    stateDir: stateDir && absolutePath(stateDir),
    builtins,
    contracts: contracts.filter(isContract),
    topics: contracts.filter(isTopic),
    configEntries: joinEntries(file, own, builtins),
    pipelines: joinPipelines(file, own),
    hostVersion,
    watch,
    startConcurrency,
    metrics,
    signal,
    shared: { ...shared, services, logger },
  };
}

/** Like a path, a pattern in the host's file belongs to that file's folder, and any other to the working directory. */
function packageSearches({ options }: FromFile, { packages, config = '' }: HostOptions): PackageSearch[] {
  return [
    ...(options.packages?.length ? [{ patterns: options.packages, from: dirname(absolutePath(config)) }] : []),
    ...(packages?.length ? [{ patterns: packages, from: absolutePath('.') }] : []),
  ];
}

function joinEntries(file: FromFile, own: HostOptions, builtins: HostConfig['builtins']): Map<string, ConfigEntry> {
  const inFile = new Map(Object.entries(file.options.plugins ?? {}));
  const inCode = new Map(Object.entries(own.plugins ?? {}));
  const entries = new Map<string, ConfigEntry>();
  for (const name of new Set([...inFile.keys(), ...inCode.keys()])) {
    const joined = joinOptions<PluginConfig>(inFile.get(name), inCode.get(name));
    const { path, enabled = true, override = false, ...options } = joined;
    const origin = inFile.has(name) ? originBelow(file.origin, ['plugins', name]) : undefined;
    const entry: ConfigEntry = {
      name,
      place: origin?.([])?.place ?? `plugins.${name}`,
      path: path && pluginPath(path),
      enabled,
      override,
      options,
      origin: originBelow(origin, ['settings'], inCode.get(name)?.settings),
    };
    const isForBuiltin = !override && builtins.some((builtin) => builtin.name === name);
    if (!isForBuiltin) assertGuardsHaveLocation(entry);
    entries.set(name, entry);
  }
  return entries;
}

/** A plugin chooses its own name, so one that went by name alone could shed a guard, or take another's grants. */
function assertGuardsHaveLocation(entry: ConfigEntry): void {
  const guard = GUARDS.find((key) => entry.options[key] !== undefined);
  if (!guard || hasLocation(entry)) return;
  const message = `${entry.place}: ${guard} needs the plugin's path in the same entry, since a plugin can call itself by any name.`;
  throw new PluginError('INVALID_CONFIG', message);
}

function joinPipelines(file: FromFile, own: HostOptions): Map<string, ResolvedStep[]> {
  const pipelines = new Map<string, ResolvedStep[]>();
  for (const [name, steps] of Object.entries(file.options.pipelines ?? {})) {
    pipelines.set(name, resolveSteps(steps, originBelow(file.origin, ['pipelines', name])));
  }
  for (const [name, steps] of Object.entries(own.pipelines ?? {})) pipelines.set(name, resolveSteps(steps));
  return pipelines;
}
