import type { Registry } from '../load/registry.js';
import { aliasOf } from '../spec/source.js';

/**
 * Several plugins can share a path. The application reloads one at a time, and the others must not miss the change.
 * Call this before the start. After the start, the returned function gives the aliases of the plugins that were not
 * restarted.
 */
export function trackNotRestarted(registry: Registry, path: string): () => (string | undefined)[] {
  // A loaded plugin gets a new spec object with each reload.
  const specs = () => new Map(registry.membersAt(path).map(({ source, plugin }) => [aliasOf(source), plugin?.spec]));
  const before = specs();
  if (before.size === 1) return () => [];
  return () => {
    const unchanged = [...specs()].filter(([alias, spec]) => before.has(alias) && before.get(alias) === spec);
    return unchanged.map(([alias]) => alias);
  };
}
