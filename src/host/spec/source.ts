import { stat } from 'node:fs/promises';
import { satisfies } from 'semver';
import { messageOf, type PluginDefinition, PluginError, quote } from '#core';
import { nameFromCommand, nameFromPath } from '../../instance/info.js';
import type { StartOptions } from '../../instance/options.js';
import { machineFaultOf } from '../../os/machine-fault.js';
import { errorCode } from '../../os/small-file.js';
import type { GivenSettings } from '../../settings/schema.js';
import { SCRIPT } from './discovery.js';
import { findEntryByPath } from './find-entry.js';
import { type ConfigEntry, type HostConfig, isLocated, joinOptions, originBelow } from './host-config.js';
import { findManifests, type Manifest, readManifest } from './manifest.js';
import type { PluginOptions } from './options.js';

/** Where a plugin comes from. It is read again for each reload. */
export interface PluginSource {
  /** The absolute path of its file or folder, if it has one. */
  readonly path?: string | undefined;
  readonly builtin?: PluginDefinition;
  /** The listing that has its path, command or URL. */
  readonly configEntry?: ConfigEntry;
  /** Those of the call that loads it. */
  readonly options?: PluginOptions;
}

/** A source as it reads now. */
export interface PluginSpec {
  readonly options: PluginOptions & StartOptions;
  readonly protocol: NonNullable<PluginOptions['protocol']> | 'builtin';
  readonly builtin: PluginDefinition | undefined;
  /** Its name if neither it nor its options give one. */
  readonly fallbackName: string;
  readonly about: Manifest['about'];
  readonly configEntry: ConfigEntry | undefined;
  readonly settings: GivenSettings;
}

/** A built-in shares its definition, and its fate, with the host. */
const BUILTIN_OPTIONS: PluginOptions = { instances: 1, health: false, restart: false, sandbox: false };
/** Each call is a process. */
const COMMAND_CALLS_AT_ONCE = 16;

/** The plugin is not loaded because the application says so, which is no problem. */
export class NotEnabledError extends PluginError {
  constructor({ name, place }: ConfigEntry) {
    super('DISABLED', `Plugin ${quote(name)} is not enabled: see ${place}.`, { plugin: name });
  }
}

/** The built-ins first, so that no other plugin can take the name of one. */
export function sourcesOf({ builtins, configEntries }: HostConfig, discovered: readonly string[]): PluginSource[] {
  const kept = builtins.filter(({ name }) => !configEntries.get(name)?.override);
  const listed = [...configEntries.values()].filter(isLocated);
  const others = discovered.filter((path) => !listed.some((configEntry) => configEntry.path === path));
  return [
    ...kept.map((builtin) => ({ builtin })),
    ...listed.map((configEntry) => ({ path: configEntry.path, configEntry })),
    ...others.map((path) => ({ path })),
  ];
}

/** What stands for the source in `list()` and `problems`. */
export function placeOf({ path, builtin, configEntry, options = configEntry?.options }: PluginSource): string {
  if (builtin) return `builtin:${builtin.name}`;
  return path ?? options?.url ?? [options?.command, ...(options?.args ?? [])].join(' ');
}

/** The name that the application gives a plugin with a path. It tells apart the plugins that share that path. */
export function aliasOf({ path, configEntry, options }: PluginSource): string | undefined {
  return path === undefined ? undefined : (options?.name ?? configEntry?.name);
}

/** `knownName` is for a plugin that has no name until it has said one. */
export async function resolveSpec(source: PluginSource, config: HostConfig, knownName?: string): Promise<PluginSpec> {
  const { path, builtin, options: given = {} } = source;
  const located = source.configEntry ?? (path && (await findEntryByPath(path, config, given.name ?? knownName)));
  if (located && !located.enabled) throw new NotEnabledError(located);
  const manifest = path === undefined ? undefined : await readPath(path, config);
  const { about = {}, options: own = {} } = manifest ?? {};
  const name = given.name ?? (located ? located.name : (own.name ?? builtin?.name));
  const configEntry = located || findEntryByName(name ?? knownName, source, config);

  const options = joinOptions<PluginOptions>(config.shared, own, configEntry?.options, given, { name });
  // A script's own path must stay in front of any arguments.
  if (path !== undefined) options.args = [...(own.args ?? []), ...(given.args ?? configEntry?.options.args ?? [])];
  const protocol = builtin ? 'builtin' : protocolOf(options, source);
  if (builtin) Object.assign(options, BUILTIN_OPTIONS, { idleTimeoutMs: undefined });
  if (protocol === 'command') options.maxCallsPerInstance ??= COMMAND_CALLS_AT_ONCE;
  const fallbackName = path
    ? nameFromPath(path, { isFolder: own.cwd === path })
    : nameFromCommand(options.command ?? placeOf(source), options.args);
  // So that a plugin can be turned off though it cannot start to say its name.
  const byFileName = name === undefined && !knownName ? config.configEntries.get(fallbackName) : undefined;
  if (byFileName?.enabled === false && !isLocated(byFileName)) throw new NotEnabledError(byFileName);
  assertSupported(about, config, name ?? fallbackName);
  const settings = { values: options.settings ?? {}, origin: originBelow(configEntry?.origin, [], given.settings) };
  return { options: { ...options, ownPath: path }, protocol, builtin, fallbackName, about, configEntry, settings };
}

function findEntryByName(
  name: string | undefined,
  source: PluginSource,
  { configEntries }: HostConfig,
): ConfigEntry | undefined {
  const configEntry = name === undefined ? undefined : configEntries.get(name);
  if (!configEntry) return undefined;
  if (!isLocated(configEntry)) {
    if (configEntry.enabled) return configEntry;
    throw new NotEnabledError(configEntry);
  }
  // The listing is that of another plugin, which then finds its name taken.
  if (source.builtin) return undefined;
  const message = `${quote(placeOf(source))} is named ${quote(configEntry.name)}, and ${configEntry.place} gives that name to another plugin.`;
  throw new PluginError('DUPLICATE_NAME', message, { plugin: name });
}

function protocolOf({ protocol, url }: PluginOptions, source: PluginSource): PluginSpec['protocol'] {
  const chosen = protocol ?? (url ? 'http' : 'grpc');
  if ((chosen === 'http') === Boolean(url)) return chosen;
  const message = `The plugin ${quote(placeOf(source))} must have a url if its protocol is http, and only then.`;
  throw new PluginError('INVALID_CONFIG', message);
}

function assertSupported({ hostVersion: range }: Manifest['about'], { hostVersion }: HostConfig, name: string): void {
  if (!range || !hostVersion || satisfies(hostVersion, range, { includePrerelease: true })) return;
  const message = `Plugin ${quote(name)} supports the versions ${quote(range)} of this application, which is ${hostVersion}.`;
  throw new PluginError('VERSION_MISMATCH', message, { plugin: name });
}

async function readPath(path: string, { configEntries }: HostConfig): Promise<Manifest> {
  let manifests: string[];
  try {
    if (!(await stat(path)).isDirectory()) {
      return { about: {}, options: SCRIPT.test(path) ? { command: 'node', args: [path] } : { command: path } };
    }
    manifests = await findManifests(path);
  } catch (cause) {
    const why =
      errorCode(cause) === 'ENOENT'
        ? 'does not exist, or is a broken link'
        : `cannot be read: ${machineFaultOf(cause) ?? messageOf(cause)}`;
    throw new PluginError('SPAWN_FAILED', `The plugin ${quote(path)} ${why}.`, { cause });
  }
  const [first, ...others] = manifests;
  if (first === undefined) {
    const message = `The folder ${quote(path)} has no plugin.yaml or plugin.json. The least one is: command: [node, index.js]`;
    throw new PluginError('INVALID_MANIFEST', message);
  }
  const { about, options } = await readManifest([first, ...others]).catch((error) => {
    const configEntry = configEntries.get(nameFromPath(path, { isFolder: true }));
    throw configEntry?.enabled === false && !isLocated(configEntry) ? new NotEnabledError(configEntry) : error;
  });
  return { about, options: { ...options, cwd: path } };
}
