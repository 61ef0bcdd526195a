import { realpath } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { ConfigEntry } from '../host/spec/host-config.js';
import { isInterpreter } from '../instance/profile.js';
import { isWithin } from '../os/paths.js';

/** The entries of the host config file that refer to one package. */
export interface PackageEntries {
  /** The entries that load the package, each under the entry's own name. */
  readonly running: ConfigEntry[];
  /** The entries whose command has the package's link as an argument but not as the program, as with a wrapper. */
  readonly mentioning: ConfigEntry[];
  /** True if a link is an entry's `path`. A host does not load that link again when it scans the directory. */
  isListed: boolean;
}

/** `links` are the package's paths in the plugin directory. They need not exist yet. */
export async function entriesOf(
  links: readonly string[],
  configEntries: Iterable<ConfigEntry>,
): Promise<PackageEntries> {
  const places = await Promise.all(links.map(partialRealPath));
  const isInPackage = async (path: string): Promise<boolean> => {
    const real = await partialRealPath(path);
    return places.some((place) => isWithin(real, place));
  };
  const mentionsPackage = async (configEntry: ConfigEntry): Promise<boolean> =>
    (await Promise.all(pathsInArguments(configEntry).map(isInPackage))).includes(true);
  const entries: PackageEntries = { running: [], mentioning: [], isListed: false };
  for (const configEntry of configEntries) {
    if (configEntry.path && places.includes(await partialRealPath(configEntry.path))) entries.isListed = true;
    const program = programOf(configEntry);
    if (program && (await isInPackage(program))) entries.running.push(configEntry);
    else if (await mentionsPackage(configEntry)) entries.mentioning.push(configEntry);
  }
  return entries;
}

/** The file or folder that an entry runs. */
function programOf({ path, options: { command, args = [], cwd = '' } }: ConfigEntry): string | undefined {
  if (path || !command) return path;
  const program = isInterpreter(command) ? args.find((arg) => !arg.startsWith('-')) : command;
  return program && resolve(cwd, program);
}

/** Treats each argument of an entry's command, and each word in an argument, as a path. */
function pathsInArguments({ options: { command, args = [], cwd = '' } }: ConfigEntry): string[] {
  if (!command) return [];
  const words = args.flatMap((arg) => [arg, ...arg.split(/[\s"'=;]+/)]);
  return words.map((word) => resolve(cwd, word));
}

/** Like `realpath`, but the end of the path need not exist. */
export function partialRealPath(path: string): Promise<string> {
  return realpath(path).catch(async () =>
    dirname(path) === path ? path : join(await partialRealPath(dirname(path)), basename(path)),
  );
}
