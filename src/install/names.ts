import { SCRIPT } from '../host/spec/discovery.js';
import { sha256Of } from '../integrity/checksum.js';

/** A dot is safe only before a last part of digits, which no host takes for an extension. */
const PLAIN = /^[a-z\d]([\w -]*|[\w .-]*\.\d+)$/i;
/** What a host passes over, and what Windows takes for a device. */
const RESERVED = /^(node_modules|readme|licen[cs]e|con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

/** The source's own name as far as it can be kept, since a plugin that gives itself no name is called after it. */
export function stagedName(fileName: string, isArchive: boolean): string {
  const name = isArchive ? fileName.replace(/\.(tgz|tar|tar\.gz)$/i, '') : fileName;
  const safe = name.replace(/[\p{Cc}/\\:*?"<>|]/gu, '_');
  return (
    [...safe]
      .slice(-60)
      .join('')
      .replace(/^[.\s]+/, '') || 'plugin'
  );
}

/** The name in the plugin directory. Two plugins never get the same one, whatever their extensions. */
export function linkName(plugin: string, staged: { path: string; isFolder: boolean }, current?: string): string {
  // A host reloads what keeps its path. So the name stays, unless it would make the host run the file the wrong way.
  if (current && (staged.isFolder || SCRIPT.test(current) === SCRIPT.test(staged.path))) return current;
  const extension = staged.isFolder ? '' : ((SCRIPT.exec(staged.path) ?? /\.exe$/i.exec(staged.path))?.[0] ?? '');
  if (PLAIN.test(plugin) && !RESERVED.test(plugin)) return plugin + extension;
  const readable = plugin.match(/[a-z\d]+/gi)?.join('-') ?? 'plugin';
  return `${readable.slice(0, 64)}+${sha256Of(plugin).slice(0, 32)}${extension}`;
}
