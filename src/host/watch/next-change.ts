import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { noop } from '#core';
import { mapInBatches } from './batches.js';
import { statusOf } from './changes/status.js';
import { Contents } from './contents.js';
import { isNeverCode } from './folder-code.js';
import { Snapshotter } from './snapshot.js';

const MIN_POLL_MS = 150;
/** A look at a large plugin is followed by a rest this many times as long. */
const REST_FACTOR = 10;

/**
 * Takes note of the files of a plugin that no host is watching. The function that it resolves with waits until one of
 * them has been saved, and all have come to rest.
 */
export async function noteFiles(path: string): Promise<(signal: AbortSignal) => Promise<void>> {
  const snapshotter = new Snapshotter(path, new Contents());
  const noted = await fingerprint(snapshotter);
  return async (signal) => {
    let previous = noted;
    let lookMs = 0;
    for (;;) {
      await sleep(Math.max(MIN_POLL_MS, lookMs * REST_FACTOR), undefined, { signal });
      const began = performance.now();
      const now = await fingerprint(snapshotter);
      lookMs = performance.now() - began;
      if (now !== noted && now === previous) return;
      previous = now;
    }
  };
}

/** Of the data in its folder too, since that may be what keeps a plugin from starting. */
async function fingerprint(snapshotter: Snapshotter): Promise<string> {
  const { footprint } = await snapshotter.take();
  const listed = [...footprint.listings].flatMap(([folder, { names }]) =>
    [...names].filter((name) => !isNeverCode(name)).map((name) => join(folder, name)),
  );
  const stamps = await mapInBatches(new Set([...footprint.marks.keys(), ...listed].sort()), async (path) => {
    const status = await statusOf(path).catch(noop);
    return [path, status?.identity, status?.kind === 'folder' ? '' : status?.version];
  });
  return stamps.join();
}
