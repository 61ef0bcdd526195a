import { realpath } from 'node:fs/promises';
import { dirname, join, resolve, sep } from 'node:path';
import { noop, quote } from '#core';
import { discover, SCRIPT } from '../host/spec/discovery.js';
import { type HostConfig, hasLocation } from '../host/spec/host-config.js';
import { resolveSpec } from '../host/spec/plugin-spec.js';
import { readHead } from '../os/small-file.js';
import { STORE } from '../os/switching-link.js';
import { entriesOf, partialRealPath } from './config-entries.js';
import type { Installed } from './place.js';

const MAX_SCRIPT_BYTES = 16 * 2 ** 20;
/** As in `serve({ name: 'greeter' })`. */
const NAME_IN_SCRIPT = /\bname["']?\s*[:=]\s*(["'`])(.{1,256}?)\1/gi;

/** Returns a warning for each plugin that a host might load instead of the one that has just been installed. */
export async function nameClashes({ name, path }: Installed, config: HostConfig): Promise<string[]> {
  const { running, isListed } = await entriesOf([path], config.configEntries.values());
  if (isListed || running.some((entry) => entry.name === name)) return [];
  const lead = `Plugin ${quote(name)} is installed, but a host may load another plugin in its place`;
  const pin = config.configEntries.get(name);
  if (pin && hasLocation(pin)) {
    if (running.length > 0) return [];
    return [
      `${lead}: ${pin.place} does not use the link of the plugin as its path. The link is ${JSON.stringify(path)}.`,
    ];
  }
  const dir = await partialRealPath(dirname(path));
  const store = await partialRealPath(join(dir, STORE));
  const { paths } = await discover([dir, ...(await Promise.all(config.dirs.map(partialRealPath)))], config.shared);
  const warnings: string[] = [];
  for (const other of paths) {
    // The installer already ensures that the plugins in its store have different names.
    if ((await realpath(other).catch(noop))?.startsWith(store + sep)) continue;
    // Ignore a plugin that cannot be read, since a host cannot load it either.
    const clash = await describeClash(name, other, config).catch(noop);
    if (clash) warnings.push(`${lead}: ${JSON.stringify(other)} ${clash}. Remove or rename one of the two.`);
  }
  return warnings;
}

/** Without a name in a manifest this is only a guess, because the user has not asked to run the plugin at `path`. */
async function describeClash(name: string, path: string, config: HostConfig): Promise<string | undefined> {
  const { options, fallbackName } = await resolveSpec({ path }, config);
  if (options.name !== undefined) return options.name === name ? 'has the same name' : undefined;
  const script = options.args?.find((arg) => SCRIPT.test(arg));
  const text = script && (await readHead(resolve(options.cwd ?? '', script), MAX_SCRIPT_BYTES)).bytes.toString();
  const names = [fallbackName, ...Array.from(text?.matchAll(NAME_IN_SCRIPT) ?? [], (match) => match[2])];
  return names.includes(name) ? 'seems to have the same name' : undefined;
}
