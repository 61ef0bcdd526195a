import { mkdir, readFile, readlink, rename, rm, stat, symlink } from 'node:fs/promises';
import { isAbsolute, join, relative, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { noop } from '#core';
import { flush, writeDurably } from '../os/durable-file.js';
import { ignoreEnoent } from '../os/file-errors.js';
import { POINTER, STORE, SWITCH, switchingTarget, switchOf } from '../os/switching-link.js';
import { LOCK_FILE, type LockEntry, writeLock } from './lock-file.js';
import { listLinks, listVersionIds } from './versions.js';

// The lock file and a plugin's link must change at the same moment. So during a switch, both point through one link:
//
// <dir>/outrigger-lock.json, <dir>/<file>    links to .outrigger/<id>/switch/current/<their own name>
// <dir>/.outrigger/<id>/switch/current       a link to `before`, and after one rename to `after`
// <dir>/.outrigger/<id>/switch/before/       the old lock file, and the old link if there was one
// <dir>/.outrigger/<id>/switch/after/        the new lock file, and the new link if there is one
//
// The switch is inside a version's folder, so that an older installer, which has no switches, sees that version in use.

/** A reader that has just read a link into the switch needs time to resolve the rest of the path. */
const READER_GRACE_MS = 50;

export interface SwitchSide {
  readonly lock: readonly LockEntry[];
  /** The plugin's link, with its target relative to the plugin directory. */
  readonly link: { readonly name: string; readonly target: string } | undefined;
}

export interface Switch {
  readonly dir: string;
  /** The id of the version that is being installed or uninstalled. */
  readonly id: string;
  readonly before: SwitchSide;
  readonly after: SwitchSide;
  /** Called before each visible step. It can throw to cancel the change. */
  readonly confirm: () => Promise<void>;
}

/** Reads the plugin's link as it is now, for the `before` side. */
export async function currentLink(dir: string, name: string): Promise<SwitchSide['link']> {
  return { name, target: await readlink(join(dir, name)) };
}

/** Changes the lock file and a plugin's link atomically. Call `finishSwitches` afterwards, even if this fails. */
export async function switchOver({ dir, id, before, after, confirm }: Switch): Promise<void> {
  const folder = join(dir, STORE, id, SWITCH);
  await writeSide(dir, join(folder, 'before'), before);
  await writeSide(dir, join(folder, 'after'), after);
  await symlink('before', join(folder, POINTER), 'dir');
  await flush(folder);
  await flush(join(dir, STORE, id));

  await confirm();
  await replaceWithLink(join(dir, LOCK_FILE), switchingTarget(id, LOCK_FILE), 'file', folder);
  if (before.link) {
    const { name, target } = before.link;
    await replaceWithLink(join(dir, name), switchingTarget(id, name), await kindOf(dir, target), folder);
  }
  if (after.link && after.link.name !== before.link?.name) {
    const { name, target } = after.link;
    // Create a new link directly. Unlike a rename, that fails if something else has appeared at the path.
    await symlink(switchingTarget(id, name), join(dir, name), await kindOf(dir, target));
  }
  await flush(dir);

  await confirm();
  await replaceWithLink(join(folder, POINTER), 'after', 'dir', folder);
  // The change has taken effect, so a failed flush must not fail it.
  await flush(folder).catch(noop);
}

/** Turns each link through a switch back into a plain file or a direct link. No step changes what a reader finds. */
export async function finishSwitches(dir: string): Promise<void> {
  const switching = (await listLinks(dir)).flatMap(({ name, target }) => {
    const id = switchOf(name, target);
    return id === undefined ? [] : { name, folder: join(dir, STORE, id, SWITCH) };
  });
  for (const { name, folder } of switching) {
    // Flush the pointer first. Otherwise a power cut could revert it after some names have taken the new side.
    await flush(folder).catch(ignoreEnoent);
    if (name === LOCK_FILE) await restoreLockFile(dir);
    else await restoreLink(dir, name, folder);
  }
  if (switching.length > 0) await Promise.all([flush(dir), sleep(READER_GRACE_MS)]);
  for (const id of await listVersionIds(dir)) await rm(join(dir, STORE, id, SWITCH), { recursive: true, force: true });
}

async function writeSide(dir: string, side: string, { lock, link }: SwitchSide): Promise<void> {
  await mkdir(side, { recursive: true });
  if (link) await symlink(rebase(link.target, dir, side), join(side, link.name), await kindOf(dir, link.target));
  // This flushes the folder, and so the link too.
  await writeLock(side, lock);
}

async function restoreLockFile(dir: string): Promise<void> {
  const path = join(dir, LOCK_FILE);
  const content = await readFile(path).catch(ignoreEnoent);
  if (content) await writeDurably(path, content);
  else await rm(path);
}

async function restoreLink(dir: string, name: string, folder: string): Promise<void> {
  const side = join(folder, POINTER);
  const fromSide = await readlink(join(side, name)).catch(ignoreEnoent);
  if (fromSide === undefined) return rm(join(dir, name));
  const target = rebase(fromSide, side, dir);
  await replaceWithLink(join(dir, name), target, await kindOf(dir, target), folder);
}

async function replaceWithLink(path: string, target: string, kind: 'dir' | 'file', folder: string): Promise<void> {
  const draft = join(folder, 'draft');
  await rm(draft, { force: true });
  await symlink(target, draft, kind);
  await rename(draft, path);
}

/** Rewrites a link target that is relative to the folder `from`, so that it is relative to the folder `to`. */
function rebase(target: string, from: string, to: string): string {
  return isAbsolute(target) ? target : relative(to, resolve(from, target));
}

/** Windows has two kinds of link. */
async function kindOf(dir: string, target: string): Promise<'dir' | 'file'> {
  return (await stat(resolve(dir, target)).catch(noop))?.isDirectory() ? 'dir' : 'file';
}
