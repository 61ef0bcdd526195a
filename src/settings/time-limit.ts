import { spawnSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { runInNewContext } from 'node:vm';
import { unlessMachineFault } from '../os/machine-fault.js';

/** An event loop takes up to six, and the thread pool may open some more meanwhile. */
const DESCRIPTORS_NEEDED = 16;
/** Trying for a free task takes milliseconds, so the answer is trusted for this long. */
const TASK_CHECK_MS = 100;
let taskWasFreeAt = Number.NEGATIVE_INFINITY;

/**
 * Runs synchronous work, and throws if it takes longer than `ms`. Node times it with a thread that has an event loop,
 * and aborts the process if it cannot have either. So a machine that is short of them is found out first.
 */
export function withinTimeLimit<T>(ms: number, work: () => T): T {
  assertFreeDescriptors();
  assertFreeTask();
  return runInNewContext('work()', { work }, { timeout: ms });
}

function assertFreeDescriptors(): void {
  const opened: number[] = [];
  try {
    while (opened.length < DESCRIPTORS_NEEDED) opened.push(openSync(devNull, 'r'));
  } catch (error) {
    // Its path would say nothing to the reader.
    unlessMachineFault(Object.assign(error as Error, { path: undefined }));
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/** Linux counts threads and processes against the same limits, and a process that cannot be made is only an error. */
function assertFreeTask(): void {
  if (process.platform !== 'linux' || performance.now() - taskWasFreeAt < TASK_CHECK_MS) return;
  unlessMachineFault(spawnSync('/bin/true', { stdio: 'ignore', cwd: '/', env: {} }).error);
  taskWasFreeAt = performance.now();
}
