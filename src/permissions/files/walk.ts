import { readlink } from 'node:fs/promises';
import { parse, resolve, sep } from 'node:path';
import { noop } from '#core';
import { Folder } from './folder.js';

/** A name in an open folder. The file need not exist. */
export interface FileLocation {
  readonly folder: Folder;
  readonly name: string;
}

/**
 * Walks down `path` one name at a time, and returns its location. The caller must close the location's folder. At the
 * first link, it stops and returns the new path as a string, because the caller has to check that path's grant first.
 */
export async function walk(path: string, followLast: boolean, signal: AbortSignal): Promise<FileLocation | string> {
  const { root } = parse(path);
  const names = path.slice(root.length).split(sep);
  let folder = await Folder.root(root);
  let location: FileLocation | undefined;
  try {
    for (;;) {
      signal.throwIfAborted();
      const name = names.shift() || '.';
      const last = names.length === 0;
      const target = last && !followLast ? undefined : await readlink(folder.at(name)).catch(noop);
      if (target) return resolve(folder.realPath, target, ...names);
      if (last) {
        location = { folder, name };
        return location;
      }
      const parent = folder;
      folder = await parent.enter(name);
      await parent.close();
    }
  } finally {
    if (!location) await folder.close();
  }
}
