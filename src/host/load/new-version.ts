import { PluginError, quote } from '#core';
import { type PluginProfile, provides } from '../../instance/profile.js';
import type { LoadedPlugin } from './loaded-plugin.js';

// A reload must not break the clients that the application holds.

export function assertSameName(plugin: LoadedPlugin, newName: string | undefined): void {
  if (newName === undefined || newName === plugin.name) return;
  const message = `The new version of plugin ${quote(plugin.name)} is named ${quote(newName)}. To rename a plugin, unload it and then load it again.`;
  throw new PluginError('VERSION_MISMATCH', message, { plugin: plugin.name });
}

/** `info` is what the new version has reported. */
export function assertCanReplace(plugin: LoadedPlugin, info: PluginProfile): void {
  assertSameName(plugin, info.name);
  const before = plugin.status();
  const dropped = [...plugin.contractsInUse].filter((name) => provides(before, name) && !provides(info, name));
  if (dropped.length === 0) return;
  const message = `The new version of plugin ${quote(plugin.name)} lacks ${dropped.join(', ')}, which the application uses. To drop a contract, unload the plugin and then load it again.`;
  throw new PluginError('VERSION_MISMATCH', message, { plugin: plugin.name });
}
