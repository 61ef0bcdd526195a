import { readlink } from 'node:fs/promises';
import { parse, resolve, sep } from 'node:path';
import { noop } from '#core';
import { Folder } from './folder.js';

/** An entry of an open folder. It need not exist. */
export interface Place {
  readonly folder: Folder;
  readonly name: string;
}

/**
 * Goes down `path` a name at a time, and returns its place, whose folder the caller closes. At the first link it
 * returns the path that this makes instead, without looking there: the caller has to see first that it is granted.
 */
export async function walk(path: string, followLast: boolean, signal: AbortSignal): Promise<Place | string> {
  const { root } = parse(path);
  const names = path.slice(root.length).split(sep);
  let folder = await Folder.root(root);
  let place: Place | undefined;
  try {
    for (;;) {
      signal.throwIfAborted();
      const name = names.shift() || '.';
      const last = names.length === 0;
      const target = last && !followLast ? undefined : await readlink(folder.at(name)).catch(noop);
      if (target) return resolve(folder.realPath, target, ...names);
      if (last) {
        place = { folder, name };
        return place;
      }
      const parent = folder;
      folder = await parent.enter(name);
      await parent.close();
    }
  } finally {
    if (!place) await folder.close();
  }
}
