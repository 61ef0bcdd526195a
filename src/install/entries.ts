import { realpath } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { ConfigEntry } from '../host/spec/host-config.js';
import { isInterpreter } from '../instance/info.js';
import { isWithin } from '../os/paths.js';

/** The entries of the host's file that have to do with one package. */
export interface PackageEntries {
  /** Each of these loads the package under the entry's own name. */
  readonly running: ConfigEntry[];
  /** Their commands have a link of the package somewhere else than as the program, as a wrapper's command has. */
  readonly mentioning: ConfigEntry[];
  /** True if a link is an entry's `path`. A host does not load such a link a second time when it scans the directory. */
  isListed: boolean;
}

/** `links` are the package's paths in the plugin directory. They need not exist yet. */
export async function entriesOf(
  links: readonly string[],
  configEntries: Iterable<ConfigEntry>,
): Promise<PackageEntries> {
  const places = await Promise.all(links.map(realPathSoFar));
  const isInPackage = async (path: string): Promise<boolean> => {
    const real = await realPathSoFar(path);
    return places.some((place) => isWithin(real, place));
  };
  const entries: PackageEntries = { running: [], mentioning: [], isListed: false };
  for (const configEntry of configEntries) {
    if (configEntry.path && places.includes(await realPathSoFar(configEntry.path))) entries.isListed = true;
    const program = programOf(configEntry);
    if (program && (await isInPackage(program))) entries.running.push(configEntry);
    else if ((await Promise.all(wordsOf(configEntry).map(isInPackage))).includes(true))
      entries.mentioning.push(configEntry);
  }
  return entries;
}

/** The file or folder that an entry runs. */
function programOf({ path, options: { command, args = [], cwd = '' } }: ConfigEntry): string | undefined {
  if (path || !command) return path;
  const program = isInterpreter(command) ? args.find((arg) => !arg.startsWith('-')) : command;
  return program && resolve(cwd, program);
}

/** Each argument of an entry's command, and each word in one, taken for a path. */
function wordsOf({ options: { command, args = [], cwd = '' } }: ConfigEntry): string[] {
  return command ? args.flatMap((arg) => [arg, ...arg.split(/[\s"'=;]+/)]).map((word) => resolve(cwd, word)) : [];
}

/** As `realpath`, for a path whose end need not exist yet. */
export function realPathSoFar(path: string): Promise<string> {
  return realpath(path).catch(async () =>
    dirname(path) === path ? path : join(await realPathSoFar(dirname(path)), basename(path)),
  );
}
