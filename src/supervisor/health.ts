import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, noop, settlesWithin } from '#core';
import type { Instance } from '../process/instance.js';
import type { HealthPolicy } from './options.js';

/**
 * The timeout is counted in this many timers, one after another. A stall of the host's own event loop, however
 * long, uses up one of them, and the answer that came meanwhile is read before the next.
 */
const SLICES = 20;

/** Checks a process for as long as it runs, and kills it if it gives no good answer in time. */
export function watchHealth(instance: Instance, { intervalMs, timeoutMs }: HealthPolicy): void {
  const timer = setTimeout(async () => {
    const trouble = instance.running ? await findTrouble(instance, timeoutMs) : undefined;
    if (trouble) instance.condemn(`it failed its health check for ${timeoutMs} ms: ${trouble}`);
    else if (instance.running) timer.refresh();
  }, intervalMs).unref();
  void instance.exited.then(() => clearTimeout(timer));
}

async function findTrouble(instance: Instance, timeoutMs: number): Promise<string | undefined> {
  const done = new AbortController();
  const { signal } = done;
  let trouble = 'it did not answer. If it is only busy, raise health.timeoutMs';
  const answered = (async () => {
    while (instance.running) {
      try {
        return await instance.session.ping({ signal, timeoutMs: Number.POSITIVE_INFINITY });
      } catch (error) {
        trouble = messageOf(error).replace(/\.$/, '');
        await sleep(timeoutMs / SLICES, undefined, { signal });
      }
    }
  })().catch(noop);
  try {
    for (let slice = 0; slice < SLICES; slice++) {
      if (await settlesWithin(answered, timeoutMs / SLICES)) return undefined;
    }
    return trouble;
  } finally {
    done.abort();
  }
}
