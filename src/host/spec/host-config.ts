import { basename, dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Logger } from 'pino';
import { type PluginDefinition, PluginError } from '#core';
import { checkOptions, layered } from '../../config/check.js';
import type { Origin } from '../../config/document.js';
import { loggerOf } from '../../instance/output/logger.js';
import type { GivenSettings } from '../../settings/schema.js';
import { readConfig } from './config-file.js';
import { MANIFEST_NAMES } from './manifest.js';
import {
  type HostOptions,
  hostSchema,
  type PluginConfig,
  type PluginOptions,
  type SharedOptions,
  type Step,
} from './options.js';

export const GUARDS = ['sha256', 'requireChecksum', 'sandbox', 'grants'] as const;

/** What the application says of the plugin with one name. */
export interface ConfigEntry {
  readonly name: string;
  /** Where it says so: a line of its file, or its option. */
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

/** The options of a host and its configuration file, as one. */
export interface HostConfig
  extends Pick<HostOptions, 'hostVersion' | 'watch' | 'startConcurrency' | 'metrics' | 'signal'> {
  readonly dirs: readonly string[];
  readonly stateDir: string | undefined;
  readonly builtins: readonly PluginDefinition[];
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
  return MANIFEST_NAMES.includes(basename(path)) ? dirname(path) : path;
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

export function isLocated({ path, options }: ConfigEntry): boolean {
  return Boolean(path ?? options.command ?? options.url);
}

/** A plugin chooses its own name, so one that went by name alone could shed a guard, or take another's grants. */
function assertGuardsHavePlace(configEntry: ConfigEntry): void {
  const guard = GUARDS.find((key) => configEntry.options[key] !== undefined);
  if (!guard || isLocated(configEntry)) return;
  const message = `${configEntry.place}: ${guard} needs the plugin's path beside it, since a plugin can call itself by any name.`;
  throw new PluginError('INVALID_CONFIG', message);
}

export async function readHostConfig(given: HostOptions, apiName: string): Promise<HostConfig> {
  const own: HostOptions = checkOptions(hostSchema, given, apiName);
  const { options: filed = {}, origin } = own.config === undefined ? {} : await readConfig(absolutePath(own.config));
  const joined = joinOptions<HostOptions>(filed, own);
  const { config: _config, dirs: _dirs, plugins: _plugins, pipelines: _pipelines, ...rest } = joined;
  const { stateDir, builtins = [], hostVersion, watch, startConcurrency, metrics, signal, ...shared } = rest;

  const configEntries = new Map<string, ConfigEntry>();
  const [filedPlugins, ownPlugins] = [filed, own].map(({ plugins = {} }) => new Map(Object.entries(plugins)));
  for (const name of new Set([...(filedPlugins?.keys() ?? []), ...(ownPlugins?.keys() ?? [])])) {
    const [inFile, inCode] = [filedPlugins?.get(name), ownPlugins?.get(name)];
    const { path, enabled = true, override = false, ...options } = joinOptions<PluginConfig>(inFile, inCode);
    const ownOrigin = inFile && originBelow(origin, ['plugins', name]);
    const configEntry = {
      name,
      place: ownOrigin?.([])?.place ?? `plugins.${name}`,
      path: path && pluginPath(path),
      enabled,
      override,
      options,
      origin: originBelow(ownOrigin, ['settings'], inCode?.settings),
    };
    if (override || !builtins.some((builtin) => builtin.name === name)) assertGuardsHavePlace(configEntry);
    configEntries.set(name, configEntry);
  }

  const pipelines = new Map<string, ResolvedStep[]>();
  for (const [name, steps] of Object.entries(filed.pipelines ?? {})) {
    pipelines.set(name, resolveSteps(steps, originBelow(origin, ['pipelines', name])));
  }
  for (const [name, steps] of Object.entries(own.pipelines ?? {})) pipelines.set(name, resolveSteps(steps));

  return {
    dirs: [...new Set([...(filed.dirs ?? []), ...(own.dirs ?? [])].map(absolutePath))],
    stateDir: stateDir && absolutePath(stateDir),
    builtins,
    configEntries,
    pipelines,
    hostVersion,
    watch,
    startConcurrency,
    metrics,
    signal,
    shared: {
      ...shared,
      services: [...(filed.services ?? []), ...(own.services ?? [])],
      logger: loggerOf(shared),
    },
  };
}
