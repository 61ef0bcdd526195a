import { randomUUID } from 'node:crypto';
import { constants, type Dirent, type Stats } from 'node:fs';
import { access, lstat, mkdir, open, opendir, rename, rmdir, unlink } from 'node:fs/promises';
import { noop, PluginError, quote, type wire } from '#core';
import { errorCode } from '../../os/small-file.js';
import { gather } from '../limits.js';
import type { Place } from './walk.js';

// What is done at a place once it is known to be granted. Nothing here follows a link. `shown` is the plugin's path.

const MAX_ENTRIES = 50_000;

export async function readAt({ folder, name }: Place, shown: string): Promise<Buffer> {
  // Opening a device can have effects, so look first. The flags and the second look are for what is swapped in.
  assertRegular(await lstat(folder.at(name)), shown);
  const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK, O_NOCTTY } = constants;
  const file = await open(folder.at(name), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
  try {
    assertRegular(await file.stat(), shown);
    return await gather(file.createReadStream(), quote(shown));
  } finally {
    await file.close();
  }
}

export async function statAt({ folder, name }: Place): Promise<Stats | undefined> {
  try {
    return await lstat(folder.at(name));
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Fails if anything is there. The file takes the mode and, where the system allows, the owner of `like`. */
export async function createAt({ folder, name }: Place, content: Buffer, like?: Stats): Promise<void> {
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

/** Writes beside the file and renames, so that it has either all the old content or all the new. */
export async function replaceAt(place: Place, content: Buffer, old: Stats | undefined, shown: string): Promise<void> {
  const { folder, name } = place;
  if (old) {
    assertRegular(old, shown);
    // A rename would take no notice that the file is read-only.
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

/** Keeps the file itself. It is first made long enough, so that a full disk fails the write before any of it is lost. */
export async function overwriteAt({ folder, name }: Place, content: Buffer, shown: string): Promise<void> {
  assertRegular(await lstat(folder.at(name)), shown);
  const { O_WRONLY, O_NOFOLLOW, O_NONBLOCK, O_NOCTTY } = constants;
  const file = await open(folder.at(name), O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
  const writeRange = async (start: number, end: number): Promise<void> => {
    for (let at = start; at < end; ) at += (await file.write(content, at, end - at, at)).bytesWritten;
  };
  try {
    const old = await file.stat();
    assertRegular(old, shown);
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

export async function listAt({ folder, name }: Place, shown: string): Promise<wire.FilesEntry[]> {
  const listed = await folder.enter(name);
  try {
    const entries: wire.FilesEntry[] = [];
    for await (const entry of await opendir(listed.at('.'), { bufferSize: 512 })) {
      if (entries.push({ name: entry.name, kind: kindOf(entry) }) > MAX_ENTRIES) {
        throw new PluginError('TOO_LARGE', `${quote(shown)} has more than the limit of ${MAX_ENTRIES} entries`);
      }
    }
    return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  } finally {
    await listed.close();
  }
}

export async function makeFolderAt(place: Place): Promise<void> {
  try {
    await mkdir(place.folder.at(place.name));
  } catch (error) {
    if (!(await statAt(place))?.isDirectory()) throw error;
  }
}

export async function deleteAt({ folder, name }: Place): Promise<void> {
  const remove = (await lstat(folder.at(name))).isDirectory() ? rmdir : unlink;
  await remove(folder.at(name));
}

function kindOf(entry: Dirent): string {
  if (entry.isFile()) return 'file';
  if (entry.isDirectory()) return 'folder';
  return entry.isSymbolicLink() ? 'link' : 'other';
}

function assertRegular(stats: Stats, shown: string): void {
  if (!stats.isFile()) throw new PluginError('INVALID_ARGUMENT', `${quote(shown)} is not a regular file`);
}
