import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { noop } from '#core';
import { mapInBatches } from './batches.js';
import { statusOf } from './changes/status.js';
import { ContentCache } from './content-cache.js';
import { isNeverCode } from './folder-code.js';
import { Snapshotter } from './snapshot.js';

const MIN_POLL_MS = 150;
/** The pause after a scan is this many times as long as the scan, so that a large plugin costs little. */
const PAUSE_FACTOR = 10;

/**
 * Records the files of a plugin that no host is watching. Resolves with a function that waits until one of the files
 * has changed, and all of them have stopped changing.
 */
export async function createChangeWaiter(path: string): Promise<(signal: AbortSignal) => Promise<void>> {
  const snapshotter = new Snapshotter(path, new ContentCache());
  const initial = await fingerprint(snapshotter);
  return async (signal) => {
    let previous = initial;
    let scanMs = 0;
    for (;;) {
      await sleep(Math.max(MIN_POLL_MS, scanMs * PAUSE_FACTOR), undefined, { signal });
      const began = performance.now();
      const now = await fingerprint(snapshotter);
      scanMs = performance.now() - began;
      if (now !== initial && now === previous) return;
      previous = now;
    }
  };
}

/** Includes the data files in the plugin's folder, since bad data may be what keeps the plugin from starting. */
async function fingerprint(snapshotter: Snapshotter): Promise<string> {
  const { watchSet } = await snapshotter.take();
  const listed = [...watchSet.listings].flatMap(([folder, { names }]) =>
    [...names].filter((name) => !isNeverCode(name)).map((name) => join(folder, name)),
  );
  const stamps = await mapInBatches(new Set([...watchSet.paths.keys(), ...listed].sort()), async (path) => {
    const status = await statusOf(path).catch(noop);
    return [path, status?.identity, status?.kind === 'folder' ? '' : status?.version];
  });
  return stamps.join();
}
