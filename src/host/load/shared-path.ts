import { isDeepStrictEqual } from 'node:util';
import { PluginError, quote } from '#core';
import { GUARDS } from '../spec/host-config.js';
import type { PluginOptions } from '../spec/options.js';
import { aliasOf, type PluginSource } from '../spec/source.js';
import type { LoadedPlugin } from './loaded-plugin.js';
import type { Registry } from './registry.js';

// The rules for a load of a file from which plugins are loaded already.

/** The real path is what makes two paths the same file. */
export function pluginsOfFile(
  registry: Registry,
  { path }: PluginSource,
  realPath: string | undefined,
): LoadedPlugin[] {
  if (!realPath) return [];
  return [...registry.byName.values()].filter((plugin) => plugin.realPath === realPath || plugin.source.path === path);
}

/** The plugin that a load of `source` would only repeat. If the load gives no name, any plugin of the file is it. */
export function findLoaded(source: PluginSource, siblings: readonly LoadedPlugin[]): LoadedPlugin | undefined {
  const alias = aliasOf(source);
  if (alias !== undefined) return siblings.find(({ name }) => name === alias);
  const staying = siblings.filter(({ unloading }) => !unloading);
  return staying.find((plugin) => plugin.source.path === source.path) ?? staying[0] ?? siblings[0];
}

/** A repeated load starts nothing, so it must not seem to have added or changed a guard. */
export function assertSameGuards({ name, spec }: LoadedPlugin, options: PluginOptions = {}): void {
  const guard = GUARDS.find((key) => options[key] !== undefined && !isDeepStrictEqual(options[key], spec.options[key]));
  if (!guard) return;
  const message = `Plugin ${quote(name)} is loaded already, with another ${guard} option. Unload it first.`;
  throw new PluginError('INVALID_CONFIG', message, { plugin: name });
}

/**
 * A second plugin from the file of `siblings` takes the guards that `load()` gave them, unless it has its own. Throws
 * if it turns off a guard that one of them has. A configured plugin has the guards of its entry, and no others.
 */
export function withGuardsOf(siblings: readonly LoadedPlugin[], source: PluginSource): PluginSource {
  if (siblings.length === 0 || source.configEntry?.name === aliasOf(source)) return source;
  const options: PluginOptions = { ...source.options };
  for (const guard of GUARDS) {
    const guarded = siblings.filter(({ spec }) => spec.options[guard]);
    if (options[guard] === false && guarded[0]) assertSameGuards(guarded[0], { [guard]: false });
    const inherited = guarded.map((sibling) => sibling.source.options?.[guard]).find(Boolean);
    if (inherited && options[guard] === undefined) Object.assign(options, { [guard]: inherited });
  }
  return { ...source, options };
}
