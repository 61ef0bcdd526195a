import { SCRIPT } from '../host/spec/discovery.js';
import { sha256Of } from '../integrity/checksum.js';
import { TYPESCRIPT } from '../process/typescript/loader.js';

/** A dot is safe only if the last part is a number, which no host treats as an extension. */
const PLAIN = /^[a-z\d]([\w -]*|[\w .-]*\.\d+)$/i;
/** Names that a host ignores, and names that Windows reserves for devices. */
const RESERVED = /^(node_modules|readme|licen[cs]e|con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

/** Keeps as much of the source's file name as is safe, since a plugin without a name is named after its file. */
export function stagedName(fileName: string, isArchive: boolean): string {
  const name = isArchive ? fileName.replace(/\.(zip|tgz|tar|tar\.gz)$/i, '') : fileName;
  const safe = name.replace(/[\p{Cc}/\\:*?"<>|]/gu, '_');
  const shortened = [...safe].slice(-60).join('');
  return shortened.replace(/^[.\s]+/, '') || 'plugin';
}

/** The name of the plugin's link. Two plugins never get the same link name, whatever their extensions. */
export function linkName(
  plugin: string,
  staged: { path: string; isFolder: boolean },
  { current, typescript = false }: { current?: string | undefined; typescript?: boolean } = {},
): string {
  const scriptExtension = (path: string): string | undefined =>
    (SCRIPT.exec(path) ?? (typescript ? TYPESCRIPT.exec(path) : undefined))?.[0];
  const kindOf = (path: string): string | undefined => scriptExtension(path)?.slice(-2).toLowerCase();
  // Keep the current name, so that a host sees a reload, unless its extension would now run the file the wrong way.
  if (current && (staged.isFolder || kindOf(current) === kindOf(staged.path))) return current;
  const extension = staged.isFolder ? '' : (scriptExtension(staged.path) ?? /\.exe$/i.exec(staged.path)?.[0] ?? '');
  if (PLAIN.test(plugin) && !RESERVED.test(plugin)) return plugin + extension;
  const readable = plugin.match(/[a-z\d]+/gi)?.join('-') ?? 'plugin';
  return `${readable.slice(0, 64)}+${sha256Of(plugin).slice(0, 32)}${extension}`;
}
