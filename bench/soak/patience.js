import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Whether `look` comes true in time.
 * @param {() => boolean | Promise<boolean>} look
 * @param {number} ms
 */
export async function comesTrue(look, ms) {
  const end = performance.now() + ms;
  while (!(await look())) {
    if (performance.now() > end) return false;
    await sleep(50);
  }
  return true;
}

/**
 * Whether `work` resolves in time. If it rejects, so does this.
 * @param {Promise<unknown>} work
 * @param {number} ms
 */
export function endsWithin(work, ms) {
  const done = new AbortController();
  return Promise.race([work.then(() => true), sleep(ms, false, { signal: done.signal })]).finally(() => done.abort());
}
