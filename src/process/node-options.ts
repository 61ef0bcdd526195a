import { existsSync } from 'node:fs';
// The usual banner of an ESM bundle declares `createRequire`, so a named import would be a syntax error there.
import nodeModule from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { quote } from '#core';
import { hostDirectory } from './working-directory.js';

/** The flags that preload a module, and whether each takes a URL. */
const PRELOADS = new Map([
  ['-r', false],
  ['--require', false],
  ['--import', true],
  ['--loader', true],
  ['--experimental-loader', true],
]);
/** These flags would make a plugin wait for a debugger, which is attached only to the host. */
const WAITS_FOR_DEBUGGER = /^--inspect[-_](brk|wait)(=|$)/;

/** The folder from which the host's own Node resolved its preloads. */
const startDirectory = hostDirectory() ?? resolve('/');
const reportedMissing = new Set<string>();

/** Rewrites the host's NODE_OPTIONS so that they mean the same to a plugin that runs in `cwd`. */
export function inheritedNodeOptions(text: string, cwd: string, hostDir = startDirectory): string {
  const words = splitWords(text);
  const kept: string[] = [];
  for (let index = 0; index < words.length; index++) {
    const word = words[index] as string;
    const [, flag = word, attached] = /^(--[^=]+)=(.*)$/s.exec(word) ?? [];
    const takesUrl = PRELOADS.get(flag.replaceAll('_', '-'));
    const module = takesUrl === undefined ? undefined : (attached ?? words[++index]);
    if (module === undefined) {
      if (!WAITS_FOR_DEBUGGER.test(word)) kept.push(word);
      continue;
    }
    const file = fileOf(module, cwd, hostDir);
    if (file !== undefined && !tryResolve(file, hostDir)) reportMissing(module);
    else if (file === undefined || isAbsolute(module) || module.startsWith('file:')) kept.push(flag, module);
    else kept.push(flag, takesUrl ? pathToFileURL(file).href : file);
  }
  return kept.join('\0') === words.join('\0') ? text : kept.map(quoteWord).join(' ');
}

/** The host's path for a specifier. Undefined if it is not a path, or if the plugin can resolve it itself. */
function fileOf(module: string, cwd: string, hostDir: string): string | undefined {
  if (module.startsWith('file:')) return URL.canParse(module) ? fileURLToPath(module) : undefined;
  if (isAbsolute(module) || /^\.\.?[/\\]/.test(module)) return resolve(hostDir, module);
  if (nodeModule.isBuiltin(module) || URL.canParse(module) || tryResolve(module, cwd)) return undefined;
  return tryResolve(module, hostDir);
}

function tryResolve(module: string, folder: string): string | undefined {
  try {
    // Node caches what it has resolved, so the file may be gone.
    const file = nodeModule.createRequire(join(folder, 'any.js')).resolve(module);
    return existsSync(file) ? file : undefined;
  } catch {
    return undefined;
  }
}

function reportMissing(module: string): void {
  if (reportedMissing.has(module)) return;
  reportedMissing.add(module);
  process.emitWarning(`NODE_OPTIONS names ${quote(module)}, which is gone. Plugins start without it.`, 'Outrigger');
}

/** Splits as Node does: at spaces, except inside double quotes, where a backslash escapes. */
function splitWords(text: string): string[] {
  const words = text.match(/(?:[^ "]|"(?:\\.|[^"\\])*")+/gs) ?? [];
  const unquote = (_quoted: string, inside: string): string => inside.replace(/\\(.)/gs, '$1');
  return words.map((word) => word.replace(/"((?:\\.|[^"\\])*)"/gs, unquote));
}

function quoteWord(word: string): string {
  return /[ "]/.test(word) ? `"${word.replace(/["\\]/g, '\\$&')}"` : word;
}
