import { join } from 'node:path';
import { noop } from '#core';
import { mapInBatches } from './batches.js';
import { CpuThrottle } from './changes/cpu-throttle.js';
import { statusOf } from './changes/status.js';
import { ContentCache } from './content-cache.js';
import { isNeverCode } from './folder-code.js';
import { Snapshotter } from './snapshot.js';

const MIN_POLL_MS = 150;
/** The share of one core for the scans, so that a large plugin costs little. */
const CPU_SHARE = 0.1;

/**
 * Records the files of a plugin that no host is watching. Resolves with a function that waits until one of the files
 * has changed, and all of them have stopped changing.
 */
export async function createChangeWaiter(path: string): Promise<(signal: AbortSignal) => Promise<void>> {
  const snapshotter = new Snapshotter(path, new ContentCache());
  const initial = await fingerprint(snapshotter);
  return async (signal) => {
    let previous = initial;
    const throttle = new CpuThrottle(CPU_SHARE, signal);
    for (;;) {
      await throttle.pause(MIN_POLL_MS);
      const now = await fingerprint(snapshotter);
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
