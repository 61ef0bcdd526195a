import type { Registry } from '../load/registry.js';
import { aliasOf } from '../spec/source.js';

/**
 * The application starts one plugin at a time, and the others of its path must not miss the change. Call this before
 * the start. Afterwards, the function that it returns gives the aliases of the plugins that have no new version.
 */
export function noteVersions(registry: Registry, path: string): () => (string | undefined)[] {
  // An entry gets a new spec with each reload.
  const specs = () => new Map(registry.membersAt(path).map(({ source, plugin }) => [aliasOf(source), plugin?.spec]));
  const before = specs();
  if (before.size === 1) return () => [];
  return () =>
    [...specs()].filter(([alias, spec]) => before.has(alias) && before.get(alias) === spec).map(([alias]) => alias);
}
