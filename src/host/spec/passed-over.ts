// Why a host does not load something in a plugin directory that looks like a plugin.
import type { Stats } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Logger } from 'pino';
import { quote } from '#core';
import { TYPESCRIPT } from '../../process/typescript/loader.js';

export interface PassedOver {
  readonly path: string;
  /** Completes a sentence that begins with the path. */
  readonly reason: string;
}

export const COPY_REASON =
  'looks like a copy of a plugin, and is ignored. To load it, rename it or list its path under plugins.';
export const NO_MANIFEST_REASON = 'has no plugin.yaml. A minimal manifest is: command: [node, index.js]';
export const NO_KEY_REASON = 'has no plugin.yaml, and its package.json has no key "outrigger". Add "outrigger": {}';

/** What a plugin's folder usually has, and manifests with a wrong name. */
const SIGN_OF_PLUGIN =
  /^((index|main|plugin)\.([cm]?[jt]s|py|go)|go\.mod|pyproject\.toml|cargo\.toml|(plugins?|manifest|outrigger)\.(ya?ml|json|toml)\b.*)$/i;
const MAY_BE_PROGRAM = /\.(py|sh|rb|pl)$|^(?!readme$|licen[cs]e$)[^.]+$/i;

/** For an entry that is no plugin. `neighbours` are the names in its directory. */
export async function whyPassedOver(
  path: string,
  stats: Stats,
  neighbours: ReadonlySet<string>,
): Promise<string | undefined> {
  const name = basename(path);
  if (name.startsWith('_')) return undefined;
  if (stats.isDirectory()) {
    const names = await readdir(path);
    if (names.includes('package.json')) return NO_KEY_REASON;
    return names.some((each) => SIGN_OF_PLUGIN.test(each)) ? NO_MANIFEST_REASON : undefined;
  }
  if (isTypeScriptSource(name)) {
    const isCompiled = neighbours.has(name.replace(/ts$/, 'js'));
    return isCompiled ? undefined : 'is TypeScript. Compile it, or set the option typescript (--typescript).';
  }
  const lacksRunBit = process.platform !== 'win32' && stats.isFile() && (stats.mode & 0o111) === 0;
  return lacksRunBit && MAY_BE_PROGRAM.test(name) ? 'is not executable. Run chmod +x on it.' : undefined;
}

export function isTypeScriptSource(name: string): boolean {
  return TYPESCRIPT.test(name) && !/\.d\.\w+$/.test(name);
}

/** What the application has listed by its path is loaded anyway. */
export function logPassedOver(logger: Logger, all: readonly PassedOver[], configuredPaths: readonly string[]): void {
  for (const { path, reason } of all) {
    if (!configuredPaths.includes(path)) logger.info({ path }, `${quote(path)} ${reason}`);
  }
}
