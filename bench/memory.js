import { setImmediate as nextTurn } from 'node:timers/promises';

/** This process's memory in bytes, after its garbage is collected. `heap` includes what buffers hold. */
export async function settledMemory() {
  if (!globalThis.gc) throw new Error('Run Node with --expose-gc.');
  // Finalizers run between collections, and free more.
  for (let pass = 0; pass < 3; pass++) {
    globalThis.gc();
    await nextTurn();
  }
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  return { heap: heapUsed + arrayBuffers, rss };
}
