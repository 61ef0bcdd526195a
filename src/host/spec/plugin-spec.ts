import { stat } from 'node:fs/promises';
import { satisfies } from 'semver';
import { messageOf, PluginError, quote } from '#core';
import type { StartOptions } from '../../instance/options.js';
import { nameFromCommand, nameFromPath } from '../../instance/profile.js';
import { errorCode } from '../../os/file-errors.js';
import { machineFaultOf } from '../../os/machine-fault.js';
import { missingGrants } from '../../permissions/missing.js';
import type { GivenSettings } from '../../settings/schema.js';
import { SCRIPT } from './discovery.js';
import { assertEnabledByFileName, findEntryByName, findEntryByPath, NotEnabledError } from './find-entry.js';
import { type ConfigEntry, type HostConfig, joinOptions, originBelow } from './host-config.js';
import { findManifests, type Manifest, readManifest } from './manifest.js';
import type { PluginOptions, Protocol } from './options.js';
import { type PluginSource, placeOf } from './source.js';

/** What to run: a source, resolved against its manifest and the host's configuration as they are now. */
export interface PluginSpec {
  readonly source: PluginSource;
  /** The host's options, the manifest's, the configuration entry's and those of `load()`. The later win. */
  readonly options: PluginOptions & StartOptions;
  readonly protocol: Protocol | 'builtin';
  /** Its name if neither it nor its options give one. */
  readonly fallbackName: string;
  readonly about: Manifest['about'];
  /** Found by the plugin's path or by its name. */
  readonly configEntry: ConfigEntry | undefined;
  readonly settings: GivenSettings;
}

const NO_MANIFEST: Manifest = { about: {}, options: {} };
/** A built-in runs in the host's process, so it cannot be pooled, restarted, stopped or confined. */
const BUILTIN_OPTIONS: PluginOptions = {
  instances: 1,
  health: false,
  restart: false,
  sandbox: false,
  idleTimeoutMs: undefined,
};
/** Each call is a process. */
const COMMAND_CALLS_AT_ONCE = 16;

/**
 * `knownName` is the name that the plugin has reported, if it has run. Throws `NotEnabledError` if it is turned off.
 */
export async function resolveSpec(source: PluginSource, config: HostConfig, knownName?: string): Promise<PluginSpec> {
  const { path, builtin, options: given = {} } = source;
  const entryByPath = source.configEntry ?? (await findEntryByPath(path, config, given.name ?? knownName));
  if (entryByPath?.enabled === false) throw new NotEnabledError(entryByPath);
  const manifest = path === undefined ? NO_MANIFEST : await readPluginPath(path, config);
  const name = given.name ?? entryByPath?.name ?? manifest.options.name ?? builtin?.name;
  const configEntry = entryByPath ?? findEntryByName(name ?? knownName, source, config);

  const options = joinOptions<PluginOptions>(config.shared, manifest.options, configEntry?.options, given, { name });
  if (path !== undefined) {
    // A script's own path must stay in front of any arguments.
    const extraArgs = given.args ?? configEntry?.options.args ?? [];
    options.args = [...(manifest.options.args ?? []), ...extraArgs];
  }
  const protocol = builtin ? 'builtin' : protocolOf(options, source);
  if (protocol === 'builtin') Object.assign(options, BUILTIN_OPTIONS);
  if (protocol === 'command') options.maxCallsPerInstance ??= COMMAND_CALLS_AT_ONCE;

  const fallbackName = fallbackNameOf(source, options, manifest);
  if (name === undefined && !knownName) assertEnabledByFileName(fallbackName, config);
  assertSupportsHost(manifest, config, name ?? fallbackName);

  const origin = originBelow(configEntry?.origin, [], given.settings);
  return {
    source,
    options: { ...options, ownPath: path },
    protocol,
    fallbackName,
    about: manifest.about,
    configEntry,
    settings: { values: options.settings ?? {}, origin },
  };
}

/** What the manifest asks for and the options do not grant. */
export function missingGrantsOf({ about, options }: PluginSpec): string[] {
  return missingGrants(about.capabilities ?? {}, options.grants ?? {});
}

/** A folder's manifest. For a script or a program, the manifest that would run it. */
async function readPluginPath(path: string, config: HostConfig): Promise<Manifest> {
  let manifests: string[];
  try {
    if (!(await stat(path)).isDirectory()) {
      return { about: {}, options: SCRIPT.test(path) ? { command: 'node', args: [path] } : { command: path } };
    }
    manifests = await findManifests(path);
  } catch (cause) {
    throw unreadablePath(path, cause);
  }
  const [first, ...others] = manifests;
  if (first === undefined) {
    const message = `The folder ${quote(path)} has no plugin.yaml or plugin.json, and no package.json with the key "outrigger". A minimal manifest is: command: [node, index.js]`;
    throw new PluginError('INVALID_MANIFEST', message);
  }
  try {
    const { about, options } = await readManifest([first, ...others]);
    return { about, options: { ...options, cwd: path } };
  } catch (error) {
    assertEnabledByFileName(nameFromPath(path, { isFolder: true }), config);
    throw error;
  }
}

function unreadablePath(path: string, cause: unknown): PluginError {
  const why =
    errorCode(cause) === 'ENOENT'
      ? 'does not exist, or is a broken link'
      : `cannot be read: ${machineFaultOf(cause) ?? messageOf(cause)}`;
  return new PluginError('SPAWN_FAILED', `The plugin ${quote(path)} ${why}.`, { cause });
}

function protocolOf({ protocol, url }: PluginOptions, source: PluginSource): Protocol {
  const chosen = protocol ?? (url ? 'http' : 'grpc');
  if ((chosen === 'http') === Boolean(url)) return chosen;
  const message = `The plugin ${quote(placeOf(source))} has the wrong protocol: http needs a url, and no other protocol takes a url.`;
  throw new PluginError('INVALID_CONFIG', message);
}

function fallbackNameOf(source: PluginSource, { command, args }: PluginOptions, manifest: Manifest): string {
  if (!source.path) return nameFromCommand(command ?? placeOf(source), args);
  return nameFromPath(source.path, { isFolder: manifest.options.cwd === source.path });
}

function assertSupportsHost({ about }: Manifest, { hostVersion }: HostConfig, name: string): void {
  const range = about.hostVersion;
  if (!range || !hostVersion || satisfies(hostVersion, range, { includePrerelease: true })) return;
  const message = `Plugin ${quote(name)} supports the versions ${quote(range)} of this application, but the application has version ${hostVersion}.`;
  throw new PluginError('VERSION_MISMATCH', message, { plugin: name });
}
