import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { promisify } from 'node:util';

export const RESOURCES = /** @type {const} */ (['processes', 'descriptors', 'files']);

/** The ids of this process's children, zombies included. */
export async function children() {
  const listing = promisify(execFile)('ps', ['-A', '-o', 'pid=,ppid=']);
  return [...(await listing).stdout.matchAll(/(\d+) +(\d+)/g)]
    .filter(([, pid, parent]) => Number(parent) === process.pid && Number(pid) !== listing.child.pid)
    .map(([, pid]) => Number(pid));
}

/**
 * Counts what this process holds.
 * @param {string} tempDir
 * @returns {Promise<Census>}
 */
export async function takeCensus(tempDir) {
  // First, because Node opens a few descriptors for good when it first starts a child.
  const processes = (await children()).length;
  return { processes, descriptors: readdirSync('/dev/fd').length, files: countFiles(tempDir) };
}

/** @typedef {Record<typeof RESOURCES[number], number>} Census */

/** @type {(dir: string) => number} */
function countFiles(dir) {
  try {
    return readdirSync(dir, { recursive: true }).length;
  } catch (error) {
    // A plugin's directory can go while it is being read.
    const { code, path } = /** @type {NodeJS.ErrnoException} */ (error);
    if (code === 'ENOENT' && path !== dir) return countFiles(dir);
    throw error;
  }
}
