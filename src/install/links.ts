import { readlink } from 'node:fs/promises';
import { isAbsolute, join, sep } from 'node:path';
import { quote } from '#core';
import { listTree } from '../integrity/tree.js';
import { notALink } from '../os/paths.js';
import { refusedEntry } from './tree-writer.js';

/** As many as Linux follows. */
const MAX_HOPS = 40;

/** Refuses a link that is outside `root` at any step of its way, even if it comes back. */
export async function checkLinks(root: string, signal: AbortSignal | undefined): Promise<void> {
  for (const { kind, name, path } of await listTree(root, signal)) {
    if (kind !== 'link') continue;
    const flaw = await flawOf(root, String(name), signal);
    if (flaw) throw refusedEntry(String(name), `is a link to ${quote(await readlink(path))}, which ${flaw}`);
  }
}

/** It goes as the system does, since `..` after a link is not where the text suggests. */
async function flawOf(root: string, name: string, signal: AbortSignal | undefined): Promise<string | undefined> {
  const behind = name.split('/');
  const ahead = behind.splice(-1);
  let hops = 0;
  for (let part = ahead.shift(); part !== undefined; part = ahead.shift()) {
    signal?.throwIfAborted();
    if (part === '' || part === '.') continue;
    if (part === '..') {
      if (behind.pop() === undefined) return 'leaves the folder';
      continue;
    }
    const target = await readlink(join(root, ...behind, part)).catch(notALink);
    if (target === undefined) behind.push(part);
    else if (isAbsolute(target)) return 'leaves the folder';
    else if (++hops > MAX_HOPS) return 'goes round in a circle';
    else ahead.unshift(...target.replaceAll(sep, '/').split('/'));
  }
  return undefined;
}
