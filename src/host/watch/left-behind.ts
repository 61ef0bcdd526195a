import type { Registry } from '../load/registry.js';
import { aliasOf } from '../spec/source.js';

/**
 * The application starts one plugin at a time, and the others of its path must not miss the change. Call this before
 * the start. Afterwards, the function that it returns gives the aliases of the plugins that have no new version.
 */
export function noteVersions(registry: Registry, path: string): () => (string | undefined)[] {
  // An entry gets a new plan with each reload.
  const plans = () => new Map(registry.membersAt(path).map(({ source, entry }) => [aliasOf(source), entry?.plan]));
  const before = plans();
  if (before.size === 1) return () => [];
  return () =>
    [...plans()].filter(([alias, plan]) => before.has(alias) && before.get(alias) === plan).map(([alias]) => alias);
}
