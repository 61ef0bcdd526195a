import { GUARDS } from '../spec/host-config.js';
import type { PluginOptions } from '../spec/options.js';
import { aliasOf, type PluginSource } from '../spec/source.js';
import type { LoadedPlugin } from './loaded-plugin.js';

/**
 * A second plugin from the file of `siblings` takes the guards that `load()` gave them, unless it has its own. Throws if
 * it turns off a guard that one of them has. A listed plugin has the guards of its listing, and no others.
 */
export function withGuardsOf(siblings: readonly LoadedPlugin[], source: PluginSource): PluginSource {
  if (siblings.length === 0 || source.configEntry?.name === aliasOf(source)) return source;
  const options: PluginOptions = { ...source.options };
  for (const guard of GUARDS) {
    const guarded = siblings.filter(({ spec }) => spec.options[guard]);
    if (options[guard] === false) guarded[0]?.checkGuards({ [guard]: false });
    const inherited = guarded.map((sibling) => sibling.source.options?.[guard]).find(Boolean);
    if (inherited && options[guard] === undefined) Object.assign(options, { [guard]: inherited });
  }
  return { ...source, options };
}
