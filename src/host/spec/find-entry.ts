import { realpath } from 'node:fs/promises';
import { PluginError, quote } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { GUARDS, type Listing, type Setup } from './host-config.js';

/**
 * The listing for a load of `path`, by whatever links it is reached, or a plugin could be loaded without its guards
 * under another spelling. Of several listings, `name` chooses one.
 */
export async function listingAt(path: string, { listings }: Setup, name?: string): Promise<Listing | undefined> {
  const located = [...listings.values()].filter((listing) => listing.path !== undefined);
  if (located.length === 0) return undefined;
  const [real, ...others] = await Promise.all([path, ...located.map((each) => each.path as string)].map(realPathOf));
  const candidates = located.filter((listing, index) => listing.path === path || others[index] === real);

  const isNamed = (listing: Listing): boolean => listing.name === name;
  const isExact = (listing: Listing): boolean => listing.path === path;
  const isEnabled = ({ enabled }: Listing): boolean => enabled;
  const isGuarded = ({ options }: Listing): boolean => GUARDS.some((guard) => options[guard]);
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
