import { randomBytes } from 'node:crypto';
import { type FileHandle, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { noop } from '#core';
import { errorCode } from './small-file.js';

export const DRAFT_SUFFIX = '.tmp';

/**
 * Replaces a file so that a reader, a kill or a power cut finds the old content or the new, and never a part.
 * `mode` is that of a new file, which the umask narrows.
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

/** As `writeDurably`, through an empty draft that exists already. It fails with ENOENT if the draft is removed first. */
export async function writeThroughDraft(draft: string, path: string, content: string | Buffer): Promise<void> {
  await fillAndClose(await open(draft, 'r+'), content);
  await renameDurably(draft, path);
}

/** Removes what writers of `path` that were killed have left, if it is at least `minAgeMs` old. */
export async function removeDrafts(path: string, minAgeMs = 0): Promise<void> {
  const names = (await readdir(dirname(path))).filter(
    (name) => name.startsWith(draftPrefix(path)) && name.endsWith(DRAFT_SUFFIX),
  );
  for (const draft of names.map((name) => join(dirname(path), name))) {
    if (minAgeMs === 0 || Date.now() - (await stat(draft)).mtimeMs > minAgeMs) await rm(draft, { force: true });
  }
}

/** The name is cut so that the suffix fits wherever the name itself does. */
export function draftPrefix(path: string): string {
  return `.${basename(path).slice(0, 64)}.`;
}

/** Puts a file's content, or a folder's list of names, on the disk. */
export function flush(path: string | Buffer): Promise<void> {
  return flushAfter(path, async () => {});
}

/** Puts the way to a folder on the disk. Any folder on that way may be new, and its maker may have been killed. */
export async function flushParents(folder: string): Promise<void> {
  const parent = dirname(folder);
  if (parent === folder) return;
  await flush(parent).catch((error) => {
    // This user has made nothing there.
    if (!['EACCES', 'EPERM', 'EROFS'].includes(errorCode(error) ?? '')) throw error;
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

/** It opens `path` first, so that a lack of file descriptors cannot fail a change that has been made. */
async function flushAfter(path: string | Buffer, change: () => Promise<void>): Promise<void> {
  // Windows flushes nothing that is open only for reading.
  if (process.platform === 'win32') return change();
  const file = await open(path, 'r');
  try {
    await change();
    await file.sync().catch((error) => {
      // Some network file systems cannot do it for a folder.
      if (errorCode(error) !== 'EINVAL' && errorCode(error) !== 'ENOTSUP') throw error;
    });
  } finally {
    await file.close();
  }
}
