import { randomBytes } from 'node:crypto';
import { type FileHandle, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { noop, systemTime } from '#core';
import { hasErrorCode } from './file-errors.js';

/** A draft is a temporary file that gets the new content, and is then renamed over the real file. */
export const DRAFT_SUFFIX = '.tmp';

/**
 * Replaces a file atomically. A reader sees all the old content or all the new, even after a kill or a power cut.
 * `mode` applies to the new file, less the umask.
 */
export async function writeDurably(path: string, content: string | Buffer, mode = 0o666): Promise<void> {
  const draft = join(dirname(path), `${draftPrefix(path)}${randomBytes(8).toString('hex')}${DRAFT_SUFFIX}`);
  const file = await open(draft, 'wx', mode);
  try {
    await fillAndClose(file, content);
    await renameDurably(draft, path);
  } catch (error) {
    await rm(draft, { force: true }).catch(noop);
    throw error;
  }
}

/** Like `writeDurably`, but uses an existing empty draft. Fails with ENOENT if the draft is removed first. */
export async function writeThroughDraft(draft: string, path: string, content: string | Buffer): Promise<void> {
  await fillAndClose(await open(draft, 'r+'), content);
  await renameDurably(draft, path);
}

/** Removes the drafts that killed writers of `path` left behind, if they are at least `minAgeMs` old. */
export async function removeDrafts(path: string, minAgeMs = 0): Promise<void> {
  const folder = dirname(path);
  for (const name of await readdir(folder)) {
    if (!name.startsWith(draftPrefix(path)) || !name.endsWith(DRAFT_SUFFIX)) continue;
    const draft = join(folder, name);
    if (minAgeMs === 0 || systemTime() - (await stat(draft)).mtimeMs > minAgeMs) await rm(draft, { force: true });
  }
}

/** The name is truncated, so that the draft of a file with a very long name still has a valid name. */
export function draftPrefix(path: string): string {
  return `.${basename(path).slice(0, 64)}.`;
}

/** Flushes a file's content, or a folder's entries, to the disk. */
export function flush(path: string | Buffer): Promise<void> {
  return flushAfter(path, async () => {});
}

/** Flushes every ancestor of `folder`. A process may have created one, and been killed before it flushed. */
export async function flushParents(folder: string): Promise<void> {
  const parent = dirname(folder);
  if (parent === folder) return;
  await flush(parent).catch((error) => {
    // This user cannot have created anything in such a folder.
    if (!hasErrorCode(error, 'EACCES', 'EPERM', 'EROFS')) throw error;
  });
  await flushParents(parent);
}

async function fillAndClose(file: FileHandle, content: string | Buffer): Promise<void> {
  try {
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
}

function renameDurably(draft: string, path: string): Promise<void> {
  return flushAfter(dirname(path), () => rename(draft, path));
}

/** Runs `change`, then flushes `path`. Opens `path` first, so that EMFILE cannot occur after the change is made. */
async function flushAfter(path: string | Buffer, change: () => Promise<void>): Promise<void> {
  // Windows cannot flush a file that is open only for reading.
  if (process.platform === 'win32') return change();
  const file = await open(path, 'r');
  try {
    await change();
    await file.sync().catch((error) => {
      // Some network file systems cannot flush a folder.
      if (!hasErrorCode(error, 'EINVAL', 'ENOTSUP')) throw error;
    });
  } finally {
    await file.close();
  }
}
