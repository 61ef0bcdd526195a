import { spawnSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { performance } from 'node:perf_hooks';
import { runInNewContext } from 'node:vm';
import { unlessMachineFault } from '../os/machine-fault.js';

/** A new event loop takes up to six descriptors, and the thread pool may open more in the meantime. */
const DESCRIPTORS_NEEDED = 16;
/** Checking that a thread can start takes milliseconds, so the result is cached for this long. */
const THREAD_CHECK_MS = 100;
let threadCheckedAt = Number.NEGATIVE_INFINITY;

/**
 * Runs synchronous work, and throws if it takes longer than `ms`. Node enforces the timeout with a new thread that has
 * its own event loop, and aborts the whole process if it cannot create them. So the resources for both are checked
 * first.
 */
export function withinTimeLimit<T>(ms: number, work: () => T): T {
  assertFreeDescriptors();
  assertCanStartThread();
  return runInNewContext('work()', { work }, { timeout: ms });
}

export function assertFreeDescriptors(): void {
  const opened: number[] = [];
  try {
    while (opened.length < DESCRIPTORS_NEEDED) opened.push(openSync(devNull, 'r'));
  } catch (error) {
    // The path of the null device would only confuse the message.
    unlessMachineFault(Object.assign(error as Error, { path: undefined }));
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/** Starts a process as a test. Linux has the same limits for threads and processes, and a failed spawn is not fatal. */
function assertCanStartThread(): void {
  if (process.platform !== 'linux' || performance.now() - threadCheckedAt < THREAD_CHECK_MS) return;
  unlessMachineFault(spawnSync('/bin/true', { stdio: 'ignore', cwd: '/', env: {} }).error);
  threadCheckedAt = performance.now();
}
