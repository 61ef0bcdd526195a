import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, open } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { ROOT } from '../../support/files.js';
import { requireTool } from './tools.js';

/** The place in the git-ignored cache for what is built from `source`, a path in the repository. */
export function cachePath(kind, source) {
  return join(ROOT, '.cache', kind, relative(ROOT, source).replace(/[^\w-]+/g, '-'));
}

/** Runs `build` while no other process builds `path`. The kernel holds the lock, so a killed run leaves none. */
export async function exclusively(path, build) {
  await mkdir(dirname(path), { recursive: true });
  const lock = await open(`${path}.lock`, 'w');
  try {
    // The lock belongs to the open file, which stays open here after flock has exited.
    const flock = spawn(requireTool('flock'), ['3'], { stdio: ['ignore', 'ignore', 'inherit', lock.fd] });
    const [exitCode] = await once(flock, 'exit');
    if (exitCode !== 0) throw new Error(`flock could not lock ${path}.lock`);
    return await build();
  } finally {
    await lock.close();
  }
}
