import { randomUUID } from 'node:crypto';
import { constants, type Stats } from 'node:fs';
import { access, lstat, mkdir, open, opendir, rename, rmdir, unlink } from 'node:fs/promises';
import { noop, PluginError, quote, type wire } from '#core';
import { ignoreEnoent } from '../../os/file-errors.js';
import { kindOf } from '../../os/paths.js';
import { readAll } from '../limits.js';
import type { FileLocation } from './walk.js';

// Operations on a location that is granted. None follows a link. `requestedPath` is used only in messages.

const MAX_ENTRIES = 50_000;

export async function readAt({ folder, name }: FileLocation, requestedPath: string): Promise<Buffer> {
  // Opening a device can have side effects, so check first. The flags and the second check cover a swap in between.
  assertRegular(await lstat(folder.at(name)), requestedPath);
  const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK, O_NOCTTY } = constants;
  const file = await open(folder.at(name), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
  try {
    assertRegular(await file.stat(), requestedPath);
    return await readAll(file.createReadStream(), quote(requestedPath));
  } finally {
    await file.close();
  }
}

export function statAt({ folder, name }: FileLocation): Promise<Stats | undefined> {
  return lstat(folder.at(name)).catch(ignoreEnoent);
}

/** Fails if the name exists. The new file gets the mode of `like`, and its owner too if the system allows that. */
export async function createAt({ folder, name }: FileLocation, content: Buffer, like?: Stats): Promise<void> {
  const file = await open(folder.at(name), 'wx', like ? 0o600 : 0o666);
  try {
    await file.writeFile(content);
    if (like) {
      await file.chown(like.uid, like.gid).catch(noop);
      await file.chmod(like.mode & 0o777);
    }
    await file.datasync();
  } catch (error) {
    await unlink(folder.at(name)).catch(noop);
    throw error;
  } finally {
    await file.close();
  }
}

/** Writes a draft beside the file and renames it, so that the file has all the old content or all the new. */
export async function replaceAt(
  location: FileLocation,
  content: Buffer,
  old: Stats | undefined,
  requestedPath: string,
): Promise<void> {
  const { folder, name } = location;
  if (old) {
    assertRegular(old, requestedPath);
    // A rename would succeed even if the file is read-only.
    await access(folder.at(name), constants.W_OK);
  }
  const draft = `.outrigger-${randomUUID()}`;
  await createAt({ folder, name: draft }, content, old);
  try {
    await rename(folder.at(draft), folder.at(name));
  } catch (error) {
    await unlink(folder.at(draft)).catch(noop);
    throw error;
  }
}

/** Writes in place, keeping the inode. Extends the file first, so that a full disk cannot destroy the old content. */
export async function overwriteAt(
  { folder, name }: FileLocation,
  content: Buffer,
  requestedPath: string,
): Promise<void> {
  assertRegular(await lstat(folder.at(name)), requestedPath);
  const { O_WRONLY, O_NOFOLLOW, O_NONBLOCK, O_NOCTTY } = constants;
  const file = await open(folder.at(name), O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
  const writeRange = async (start: number, end: number): Promise<void> => {
    for (let at = start; at < end; ) at += (await file.write(content, at, end - at, at)).bytesWritten;
  };
  try {
    const old = await file.stat();
    assertRegular(old, requestedPath);
    await writeRange(old.size, content.length).catch(async (error) => {
      await file.truncate(old.size);
      throw error;
    });
    await writeRange(0, Math.min(old.size, content.length));
    await file.truncate(content.length);
    await file.datasync();
  } finally {
    await file.close();
  }
}

export async function listAt({ folder, name }: FileLocation, requestedPath: string): Promise<wire.FilesEntry[]> {
  const listed = await folder.enter(name);
  try {
    const entries: wire.FilesEntry[] = [];
    for await (const entry of await opendir(listed.at('.'), { bufferSize: 512 })) {
      entries.push({ name: entry.name, kind: kindOf(entry) });
      if (entries.length > MAX_ENTRIES) {
        throw new PluginError('TOO_LARGE', `${quote(requestedPath)} has more than the limit of ${MAX_ENTRIES} entries`);
      }
    }
    return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  } finally {
    await listed.close();
  }
}

export async function makeFolderAt(location: FileLocation): Promise<void> {
  try {
    await mkdir(location.folder.at(location.name));
  } catch (error) {
    if (!(await statAt(location))?.isDirectory()) throw error;
  }
}

export async function deleteAt({ folder, name }: FileLocation): Promise<void> {
  const remove = (await lstat(folder.at(name))).isDirectory() ? rmdir : unlink;
  await remove(folder.at(name));
}

function assertRegular(stats: Stats, requestedPath: string): void {
  if (!stats.isFile()) throw new PluginError('INVALID_ARGUMENT', `${quote(requestedPath)} is not a regular file`);
}
