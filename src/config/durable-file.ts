import { randomBytes } from 'node:crypto';
import { open, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { noop } from '#core';
import { errorCode } from './small-file.js';

/**
 * Replaces a file so that a reader, a kill or a power cut finds the old content or the new, and never a part.
 * `mode` is that of a new file, which the umask narrows.
 */
export async function writeDurably(path: string, content: string | Buffer, mode = 0o666): Promise<void> {
  const temporary = join(dirname(path), `${draftPrefix(path)}${randomBytes(8).toString('hex')}.tmp`);
  const file = await open(temporary, 'wx', mode);
  try {
    try {
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(noop);
    throw error;
  }
  await flush(dirname(path));
}

/** Removes what writers of `path` that were killed have left, if it is at least `minAgeMs` old. */
export async function removeDrafts(path: string, minAgeMs = 0): Promise<void> {
  const names = (await readdir(dirname(path))).filter(
    (name) => name.startsWith(draftPrefix(path)) && name.endsWith('.tmp'),
  );
  for (const draft of names.map((name) => join(dirname(path), name))) {
    if (minAgeMs === 0 || Date.now() - (await stat(draft)).mtimeMs > minAgeMs) await rm(draft, { force: true });
  }
}

/** The name is cut so that the suffix fits wherever the name itself does. */
function draftPrefix(path: string): string {
  return `.${basename(path).slice(0, 64)}.`;
}

/** Puts a file's content, or a folder's list of names, on the disk. */
export async function flush(path: string | Buffer): Promise<void> {
  // Windows flushes nothing that is open only for reading.
  if (process.platform === 'win32') return;
  const file = await open(path, 'r');
  try {
    await file.sync();
  } catch (error) {
    // Some network file systems cannot do it for a folder.
    if (errorCode(error) !== 'EINVAL' && errorCode(error) !== 'ENOTSUP') throw error;
  } finally {
    await file.close();
  }
}
