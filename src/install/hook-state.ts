import { dirname } from 'node:path';
import { type Implementation, implement, PluginError, quote, wire } from '#core';
import { type ConfigEntry, type HostConfig, hasLocation } from '../host/spec/host-config.js';
import { entriesOf, partialRealPath } from './config-entries.js';

// State is stored by name, and a plugin chooses its own name. An entry of the host config file with a path, a command
// or a URL pins its name to one plugin. No other package may use the state of a pinned name.

/** The name whose state a hook gets, with the other entries that may run the package. Or the pin that denies it. */
export type StateAccess = { name: string; others: ConfigEntry[]; pinnedBy?: undefined } | { pinnedBy: ConfigEntry };

/** `links` are the package's paths in the plugin directory, and `name` is the name that the package reports. */
export async function stateAccess(
  name: string,
  links: readonly string[],
  { configEntries, dirs }: Pick<HostConfig, 'configEntries' | 'dirs'>,
): Promise<StateAccess> {
  const { running, mentioning, isListed } = await entriesOf(links, configEntries.values());
  const named = configEntries.get(name);
  const pin = named && hasLocation(named) ? named : undefined;
  const isDiscovered = !pin && !isListed && named?.enabled !== false && (await isInDirs(links, dirs));
  // A host names a plugin after the entry that runs it, whatever name the plugin reports.
  const enabled = running.filter((entry) => entry.enabled);
  const preferred = enabled.length > 0 ? enabled : running;
  const candidates = isDiscovered ? [] : preferred;
  const chosen = candidates.find((entry) => entry === pin) ?? candidates[0];
  if (pin && !chosen) return { pinnedBy: pin };
  return { name: chosen?.name ?? name, others: [...running, ...mentioning].filter((entry) => entry !== chosen) };
}

/** A state service that denies every call, with an error that explains why. `link` is where the package will be. */
export function deniedStateService({ name, place }: ConfigEntry, link: string | undefined): Implementation {
  const remedy = link
    ? `Rename the package, or set that entry's path to the package's link, ${JSON.stringify(link)}.`
    : 'Rename the package, or remove the other plugin.';
  const deny = (): never => {
    const message = `this package has no access to the state of ${quote(name)}, because ${place} gives that name to another plugin. ${remedy}`;
    throw new PluginError('PERMISSION_DENIED', message);
  };
  return implement(wire.State, { get: deny, set: deny, swap: deny, keys: deny });
}

/** Warns about the `others` at the first call to `service`. A hook that uses no state needs no warning. */
export function warnOnFirstUse(
  service: Implementation,
  { name, others }: { name: string; others: readonly ConfigEntry[] },
  warn: (message: string) => void,
): Implementation {
  const unwarned = [...others];
  const routes = service['~routes'].map(({ method, handler }) => ({
    method,
    handler: (...args: Parameters<typeof handler>) => {
      for (const other of unwarned.splice(0)) {
        warn(
          `The hook uses only the state of ${quote(name)}. ${other.place} seems to run the same package as ` +
            `${quote(other.name)}, whose state the hook does not see. To reach the state of every name, use the start hook.`,
        );
      }
      return handler(...args);
    },
  }));
  return { ...service, '~routes': routes };
}

async function isInDirs(links: readonly string[], dirs: readonly string[]): Promise<boolean> {
  const [link] = links;
  if (link === undefined) return false;
  return (await Promise.all(dirs.map(partialRealPath))).includes(await partialRealPath(dirname(link)));
}
