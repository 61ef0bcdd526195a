import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

/** @typedef {{ startMs: number, heapKiB: number, rssKiB: number }} Cost */

/**
 * What each of `count` plugins costs when they are all loaded at once, in a fresh host process.
 * @param {number} count
 * @returns {Cost}
 */
export function costPerPlugin(count) {
  const args = ['--expose-gc', join(import.meta.dirname, 'scale-process.js'), String(count)];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }));
}
