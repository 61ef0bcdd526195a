import { readlink } from 'node:fs/promises';
import { isAbsolute, join, sep } from 'node:path';
import { quote } from '#core';
import { listTree } from '../integrity/tree.js';
import { MAX_LINKS, notALink } from '../os/paths.js';
import { rejectedEntry } from './tree-writer.js';

/** Rejects any link that leaves `root` at any step, even if a later step comes back inside. */
export async function checkLinks(root: string, signal: AbortSignal | undefined): Promise<void> {
  for (const { kind, name, path } of await listTree(root, signal)) {
    if (kind !== 'link') continue;
    const problem = await problemWithLink(root, String(name), signal);
    if (problem) throw rejectedEntry(String(name), `is a link to ${quote(await readlink(path))}, which ${problem}`);
  }
}

/** Resolves the link one part at a time, as the system does, since `..` after a link depends on the link's target. */
async function problemWithLink(
  root: string,
  name: string,
  signal: AbortSignal | undefined,
): Promise<string | undefined> {
  const resolved = name.split('/');
  const remaining = resolved.splice(-1);
  let linksFollowed = 0;
  for (let part = remaining.shift(); part !== undefined; part = remaining.shift()) {
    signal?.throwIfAborted();
    if (part === '' || part === '.') continue;
    if (part === '..') {
      if (resolved.pop() === undefined) return "leaves the plugin's folder";
      continue;
    }
    const target = await readlink(join(root, ...resolved, part)).catch(notALink);
    if (target === undefined) resolved.push(part);
    else if (isAbsolute(target)) return "leaves the plugin's folder";
    else if (++linksFollowed > MAX_LINKS) return 'forms a loop';
    else remaining.unshift(...target.replaceAll(sep, '/').split('/'));
  }
  return undefined;
}
