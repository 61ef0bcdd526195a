import type { PluginDefinition } from '#core';
import { type ConfigEntry, type HostConfig, hasLocation } from './host-config.js';
import type { PluginOptions } from './options.js';

/** Where a plugin comes from. It is read again for each reload. */
export interface PluginSource {
  /** The absolute path of its file or folder, if it has one. */
  readonly path?: string | undefined;
  readonly builtin?: PluginDefinition;
  /** The entry of the host's configuration that has its path, command or URL. */
  readonly configEntry?: ConfigEntry;
  /** The options of the call that loads it. */
  readonly options?: PluginOptions;
}

/** What a host loads at its start. The built-ins come first, so that no other plugin can take the name of one. */
export function sourcesOf({ builtins, configEntries }: HostConfig, discovered: readonly string[]): PluginSource[] {
  const kept = builtins.filter(({ name }) => !configEntries.get(name)?.override);
  const listed = [...configEntries.values()].filter(hasLocation);
  const others = discovered.filter((path) => !listed.some((configEntry) => configEntry.path === path));
  return [
    ...kept.map((builtin) => ({ builtin })),
    ...listed.map((configEntry) => ({ path: configEntry.path, configEntry })),
    ...others.map((path) => ({ path })),
  ];
}

/** What stands for the source in `list()` and `problems`. */
export function placeOf({ path, builtin, configEntry, options = configEntry?.options }: PluginSource): string {
  if (builtin) return `builtin:${builtin.name}`;
  return path ?? options?.url ?? [options?.command, ...(options?.args ?? [])].join(' ');
}

/** The name that the application gives a plugin with a path. It tells apart the plugins that share that path. */
export function aliasOf({ path, configEntry, options }: PluginSource): string | undefined {
  return path === undefined ? undefined : (options?.name ?? configEntry?.name);
}
