import { realpath } from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { type Implementation, implement, PluginError, quote, wire } from '#core';
import { isLocated, type Listing } from '../host/setup.js';
import { isInterpreter } from '../process/info.js';

// State goes by name, and a plugin chooses its own name. An entry of the host's file that has a path, a command or a
// URL pins a name to one plugin, so no other package may have the state of that name.

/** The name whose state a hook gets, or the entry that keeps the hook from it. */
export type StateAccess = { name: string; pinnedBy?: undefined } | { pinnedBy: Listing };

/** `links` are the paths in the plugin directory that belong to the package which calls itself `name`. */
export async function stateAccess(
  name: string,
  links: readonly string[],
  listings: ReadonlyMap<string, Listing>,
): Promise<StateAccess> {
  const places = await Promise.all(links.map(realPathSoFar));
  const named = listings.get(name);
  const pin = named && isLocated(named) ? named : undefined;
  const program = pin && programOf(pin);
  if (program) {
    const real = await realPathSoFar(program);
    if (places.some((place) => real === place || real.startsWith(place + sep))) return { name };
  }
  // A host calls a plugin by the name of the entry that has its path, whatever the plugin says.
  for (const listing of listings.values()) {
    if (listing.path && places.includes(await realPathSoFar(listing.path))) return { name: listing.name };
  }
  return pin ? { pinnedBy: pin } : { name };
}

/** Takes the place of the state service, so that the hook's error says why. */
export function refusingState({ name, place }: Listing): Implementation {
  const refuse = (): never => {
    const message = `this package has no access to the state of ${quote(name)}, because ${place} gives that name to another plugin. Rename the package, or point that entry's path at its link in the plugin directory.`;
    throw new PluginError('PERMISSION_DENIED', message);
  };
  return implement(wire.State, { get: refuse, set: refuse, swap: refuse, keys: refuse });
}

/** The file or folder that an entry runs. */
function programOf({ path, options: { command, args = [], cwd = '' } }: Listing): string | undefined {
  if (path || !command) return path;
  const program = isInterpreter(command) ? args.find((arg) => !arg.startsWith('-')) : command;
  return program && resolve(cwd, program);
}

/** As `realpath`, for a path whose end need not exist yet. */
function realPathSoFar(path: string): Promise<string> {
  return realpath(path).catch(async () =>
    dirname(path) === path ? path : join(await realPathSoFar(dirname(path)), basename(path)),
  );
}
