import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { unlessMachineFault } from '../os/machine-fault.js';
import { isWithin, parentsOf } from '../os/paths.js';
import { readHead } from '../os/small-file.js';
import { hasLinkIn, type Route, routeOf, routesOf } from './route.js';

const MAX_PACKAGE_JSON_BYTES = 2 ** 20;

/** The `package.json` and `node_modules` that Node needs above the plugin. Follows no link in `untrusted`. */
export async function nodeModuleRoutes(own: Route, untrusted: readonly string[]): Promise<Route[]> {
  // A link to an ancestor of the plugin, such as the root of a workspace, would expose everything around the plugin.
  const isSafe = (route: Route): boolean => !hasLinkIn(route, untrusted) && !parentsOf(own.real).includes(route.real);
  const found = (await packageScope(own)).filter(isSafe);
  const parents = new Set(parentsOf(own.real));
  for (const parent of parents) {
    const modules = await routeOf(join(parent, 'node_modules'));
    // A plugin that is a package lies inside such a folder, beside its dependencies.
    const holdsPlugin = modules?.links.length === 0 && isWithin(own.real, modules.real);
    if (modules?.kind !== 'folder' || !(holdsPlugin || isSafe(modules))) continue;
    found.push(modules);
    for (const linked of (await routesOf(await linksIn(modules.real))).filter(isSafe)) {
      if (isWithin(linked.real, modules.real) || !(await routeOf(join(linked.real, 'package.json')))) continue;
      found.push(linked);
      // A linked package resolves its own imports from its real path.
      for (const above of parentsOf(linked.real)) parents.add(above);
    }
  }
  return found;
}

/** The nearest package.json, if it has a `type` field. That field decides what kind of module a .js file is. */
async function packageScope({ real }: Route): Promise<Route[]> {
  const [nearest] = await routesOf([real, ...parentsOf(real)].map((folder) => join(folder, 'package.json')));
  if (!nearest) return [];
  try {
    const { bytes } = await readHead(nearest.real, MAX_PACKAGE_JSON_BYTES);
    return 'type' in JSON.parse(bytes.toString()) ? [nearest] : [];
  } catch (error) {
    return unlessMachineFault(error) ?? [];
  }
}

async function linksIn(folder: string, isScope = false): Promise<string[]> {
  const entries = (await readdir(folder, { withFileTypes: true }).catch(unlessMachineFault)) ?? [];
  const links = entries.map((entry) => {
    const path = join(folder, entry.name);
    if (entry.isSymbolicLink()) return [path];
    return !isScope && entry.name.startsWith('@') ? linksIn(path, true) : [];
  });
  return (await Promise.all(links)).flat();
}
