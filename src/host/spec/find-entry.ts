import { realpath } from 'node:fs/promises';
import { PluginError, quote } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { type ConfigEntry, GUARDS, type HostConfig, hasLocation } from './host-config.js';
import { type PluginSource, placeOf } from './source.js';

// Which entry of the host's configuration applies to a plugin.

/** The plugin is not loaded because the application says so, which is not reported as a problem. */
export class NotEnabledError extends PluginError {
  constructor({ name, place }: ConfigEntry) {
    super('DISABLED', `Plugin ${quote(name)} is not enabled: see ${place}. To load it, remove enabled: false.`, {
      plugin: name,
    });
  }
}

/**
 * The entry that has `path`, by whatever links it is reached. Otherwise a plugin could be loaded without its guards
 * under another spelling. If several entries have the path, `name` chooses one.
 */
export async function findEntryByPath(
  path: string | undefined,
  { configEntries }: HostConfig,
  name?: string,
): Promise<ConfigEntry | undefined> {
  const withPath = [...configEntries.values()].filter((entry) => entry.path !== undefined);
  if (path === undefined || withPath.length === 0) return undefined;
  const [real, ...others] = await Promise.all([path, ...withPath.map((entry) => entry.path as string)].map(realPathOf));
  let candidates = withPath.filter((entry, index) => entry.path === path || others[index] === real);

  const isNamed = (entry: ConfigEntry): boolean => entry.name === name;
  const isExact = (entry: ConfigEntry): boolean => entry.path === path;
  const isEnabled = ({ enabled }: ConfigEntry): boolean => enabled;
  const isGuarded = ({ options }: ConfigEntry): boolean => GUARDS.some((guard) => options[guard]);
  // A load with no name becomes one of the configured plugins. A new name must not be a way around the guards of any.
  const preferences = name === undefined ? [isExact, isEnabled, isGuarded] : [isNamed, isGuarded, isExact, isEnabled];
  for (const isPreferred of preferences) {
    if (candidates.some(isPreferred)) candidates = candidates.filter(isPreferred);
  }
  return candidates[0];
}

/** For a source that no entry has the path of. Throws if the entry turns the plugin off, or is for another plugin. */
export function findEntryByName(
  name: string | undefined,
  source: PluginSource,
  { configEntries }: HostConfig,
): ConfigEntry | undefined {
  const entry = name === undefined ? undefined : configEntries.get(name);
  if (!entry) return undefined;
  if (!hasLocation(entry)) {
    if (entry.enabled) return entry;
    throw new NotEnabledError(entry);
  }
  // The entry is for another plugin, which then finds its name taken.
  if (source.builtin) return undefined;
  const message = `${quote(placeOf(source))} is named ${quote(entry.name)}, but ${entry.place} gives that name to another plugin.`;
  throw new PluginError('DUPLICATE_NAME', message, { plugin: name });
}

/** Lets a plugin be turned off though it cannot start to report its name. */
export function assertEnabledByFileName(fileName: string, { configEntries }: HostConfig): void {
  const entry = configEntries.get(fileName);
  if (entry?.enabled === false && !hasLocation(entry)) throw new NotEnabledError(entry);
}

/** A path that leads nowhere stands for itself. One that cannot be followed for the moment may have guards. */
function realPathOf(path: string): Promise<string> {
  return realpath(path).catch((cause) => {
    const fault = machineFaultOf(cause);
    if (fault) throw new PluginError('SPAWN_FAILED', `${quote(path)} cannot be read: ${fault}.`, { cause });
    return path;
  });
}
