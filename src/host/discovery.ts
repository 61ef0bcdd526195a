import type { Stats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { messageOf, PluginError, quote } from '#core';
import { errorCode } from '../config/small-file.js';
import type { Problem } from './events.js';
import { findManifests } from './files/manifest.js';

export const SCRIPT = /\.[cm]?js$/i;
/** Documents, data, and what editors and downloads leave about. On some file systems every file has the run bit. */
const NEVER_A_PLUGIN =
  /^\.|^node_modules$|^(readme|licen[cs]e)$|~$|\.(md|txt|map|json|ya?ml|toml|proto|log|sha256|so|dll|dylib|node|bak|orig|tmp|swp|part|crdownload)$/i;

export interface Discovery {
  /** The plugins' paths, sorted. */
  readonly paths: string[];
  /** The directories that could not be read. */
  readonly problems: Problem[];
}

export async function discover(dirs: readonly string[]): Promise<Discovery> {
  const paths: string[] = [];
  const problems: Problem[] = [];
  for (const dir of dirs) {
    try {
      const names = await readdir(dir);
      const verdicts = await Promise.all(names.map((name) => isPlugin(join(dir, name), name)));
      paths.push(...names.filter((_name, index) => verdicts[index]).map((name) => join(dir, name)));
    } catch (cause) {
      problems.push({ path: dir, error: unreadableDir(dir, cause) });
    }
  }
  return { paths: [...new Set(paths)].sort(), problems };
}

/** What cannot be looked at, such as a broken link, counts as a plugin, so that loading it says what is wrong. */
async function isPlugin(path: string, name: string): Promise<boolean> {
  if (name.startsWith('.') || name === 'node_modules') return false;
  try {
    const stats = await stat(path);
    if (stats.isDirectory()) return (await findManifests(path)).length > 0;
    return stats.isFile() && !NEVER_A_PLUGIN.test(name) && (SCRIPT.test(name) || isExecutable(name, stats));
  } catch {
    return !NEVER_A_PLUGIN.test(name) && name !== 'lost+found';
  }
}

export function isExecutable(name: string, { mode }: Stats): boolean {
  return process.platform === 'win32' ? extname(name).toLowerCase() === '.exe' : (mode & 0o111) !== 0;
}

function unreadableDir(dir: string, cause: unknown): PluginError {
  const what = `The plugin directory ${quote(dir)}`;
  if (errorCode(cause) === 'ENOENT') return new PluginError('NOT_FOUND', `${what} does not exist.`, { cause });
  if (errorCode(cause) === 'ENOTDIR') {
    return new PluginError('INVALID_CONFIG', `${what} is a file. Load a single plugin with host.load().`, { cause });
  }
  const code = errorCode(cause) === 'EACCES' ? 'PERMISSION_DENIED' : 'INVALID_CONFIG';
  return new PluginError(code, `${what} cannot be read: ${messageOf(cause)}`, { cause });
}
