import type { Stats } from 'node:fs';
import { lstat, readdir, stat } from 'node:fs/promises';
import { basename, extname, join } from 'node:path';
import { messageOf, PluginError, quote } from '#core';
import { errorCode, isMissing, isTransient } from '../../os/file-errors.js';
import { machineFaultOf } from '../../os/machine-fault.js';
import { isNotInstalled } from '../../os/switching-link.js';
import { TYPESCRIPT } from '../../process/typescript/loader.js';
import { isCopyOfNeighbour, isCopyOfPlugin, isEditorCopy, isVimProbe, originalsFirst } from './editor-copies.js';
import { findManifests } from './manifest.js';
import { COPY_REASON, isTypeScriptSource, type PassedOver, whyPassedOver } from './passed-over.js';

export const SCRIPT = /\.[cm]?js$/i;
/** Documents, data, and what editors and downloads leave about. On some file systems every file has the run bit. */
const NEVER_A_PLUGIN =
  /^(readme|licen[cs]e)$|\.(md|txt|map|json|ya?ml|toml|proto|log|sha256|so|dll|dylib|node|bak|orig|tmp|swp|part|crdownload)$/i;

export interface Discovery {
  /** The plugins' paths, in the order in which they take their names. */
  readonly paths: string[];
  /** The directories that could not be read. */
  readonly problems: { path: string; error: PluginError }[];
  /** What would be a plugin, but is ignored as a copy, as `tool~` is, or `tool.old` beside `tool`. */
  readonly copies: string[];
  /** All that looks like a plugin and is not loaded, the copies too. */
  readonly passedOver: PassedOver[];
  /** What an error such as EMFILE kept from being examined. Only its name decides whether it is in `paths`. */
  readonly unsure: string[];
}

export interface DiscoveryOptions {
  readonly typescript?: boolean | undefined;
}

export async function discover(
  dirs: readonly string[],
  { typescript = false }: DiscoveryOptions = {},
): Promise<Discovery> {
  const found: Discovery = { paths: [], problems: [], copies: [], passedOver: [], unsure: [] };
  for (const dir of new Set(dirs)) {
    try {
      const names = new Set((await readdir(dir)).filter((name) => !isIgnored(name)));
      const plugins = new Set<string>();
      const examine = async (name: string): Promise<void> => {
        const path = join(dir, name);
        try {
          const stats = await stat(path);
          if (await isPlugin(path, stats, names, typescript)) return void plugins.add(name);
          const reason = await whyPassedOver(path, stats, names);
          if (reason) found.passedOver.push({ path, reason });
        } catch (error) {
          if (isTransient(error)) found.unsure.push(path);
          if (await isWorthReporting(path, name)) plugins.add(name);
        }
      };
      await Promise.all([...names].map(examine));
      for (const name of plugins) {
        const isCopy = isEditorCopy(name) || isCopyOfNeighbour(name, names) || isCopyOfPlugin(name, plugins);
        found[isCopy ? 'copies' : 'paths'].push(join(dir, name));
      }
    } catch (cause) {
      found.problems.push({ path: dir, error: unreadableDir(dir, cause) });
    }
  }
  found.passedOver.push(...found.copies.map((path) => ({ path, reason: COPY_REASON })));
  found.passedOver.sort((a, b) => (a.path < b.path ? -1 : 1));
  return { ...found, paths: originalsFirst(found.paths), copies: found.copies.sort() };
}

/** Whether the name rules out a plugin, be it a file or a folder. */
export function isIgnored(name: string): boolean {
  return name.startsWith('.') || name === 'node_modules';
}

export function mayBePluginFile(name: string): boolean {
  return !isIgnored(name) && !NEVER_A_PLUGIN.test(name);
}

async function isPlugin(path: string, stats: Stats, neighbours: Set<string>, typescript: boolean): Promise<boolean> {
  const name = basename(path);
  if (stats.isDirectory()) return (await findManifests(path)).length > 0;
  if (!stats.isFile() || !mayBePluginFile(name) || isVimProbe(name, stats.size)) return false;
  if (typescript && TYPESCRIPT.test(name)) return isTypeScriptSource(name);
  // A script that was compiled from its neighbour would be the same plugin once more.
  if (SCRIPT.test(name)) return !(typescript && neighbours.has(name.replace(/js$/, 'ts')));
  return isExecutable(name, stats);
}

/** What cannot be examined, such as a broken link, counts as a plugin, so that loading it says what is wrong. */
async function isWorthReporting(path: string, name: string): Promise<boolean> {
  if (!mayBePluginFile(name) || name === 'lost+found' || (await isNotInstalled(path))) return false;
  // A tool's temporary file can be gone a moment after the directory was listed.
  return lstat(path).then(
    () => true,
    (error) => !isMissing(error),
  );
}

export function isExecutable(name: string, { mode }: Pick<Stats, 'mode'>): boolean {
  return process.platform === 'win32' ? extname(name).toLowerCase() === '.exe' : (mode & 0o111) !== 0;
}

function unreadableDir(dir: string, cause: unknown): PluginError {
  const what = `The plugin directory ${quote(dir)}`;
  if (errorCode(cause) === 'ENOENT') return new PluginError('NOT_FOUND', `${what} does not exist.`, { cause });
  if (errorCode(cause) === 'ENOTDIR') {
    return new PluginError('INVALID_CONFIG', `${what} is a file. Load a single plugin with host.load().`, { cause });
  }
  const fault = machineFaultOf(cause);
  if (fault) return new PluginError('UNAVAILABLE', `${what} cannot be read: ${fault}.`, { cause });
  const code = errorCode(cause) === 'EACCES' ? 'PERMISSION_DENIED' : 'INVALID_CONFIG';
  return new PluginError(code, `${what} cannot be read: ${messageOf(cause)}`, { cause });
}
