import { realpath } from 'node:fs/promises';
import { PluginError, quote } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { type ConfigEntry, GUARDS, type HostConfig } from './host-config.js';

/**
 * The listing for a load of `path`, by whatever links it is reached, or a plugin could be loaded without its guards
 * under another spelling. Of several listings, `name` chooses one.
 */
export async function findEntryByPath(
  path: string,
  { configEntries }: HostConfig,
  name?: string,
): Promise<ConfigEntry | undefined> {
  const located = [...configEntries.values()].filter((configEntry) => configEntry.path !== undefined);
  if (located.length === 0) return undefined;
  const [real, ...others] = await Promise.all([path, ...located.map((each) => each.path as string)].map(realPathOf));
  const candidates = located.filter((configEntry, index) => configEntry.path === path || others[index] === real);

  const isNamed = (configEntry: ConfigEntry): boolean => configEntry.name === name;
  const isExact = (configEntry: ConfigEntry): boolean => configEntry.path === path;
  const isEnabled = ({ enabled }: ConfigEntry): boolean => enabled;
  const isGuarded = ({ options }: ConfigEntry): boolean => GUARDS.some((guard) => options[guard]);
  // A load with no name becomes one of the listed plugins. A new name must not be a way around the guards of any.
  const preferences = name === undefined ? [isExact, isEnabled, isGuarded] : [isNamed, isGuarded, isExact, isEnabled];
  return preferences.reduce((left, prefers) => (left.some(prefers) ? left.filter(prefers) : left), candidates)[0];
}

/** A path that leads nowhere stands for itself. One that cannot be followed for the moment may have guards. */
function realPathOf(path: string): Promise<string> {
  return realpath(path).catch((cause) => {
    const fault = machineFaultOf(cause);
    if (fault) throw new PluginError('SPAWN_FAILED', `${quote(path)} cannot be read: ${fault}.`, { cause });
    return path;
  });
}
