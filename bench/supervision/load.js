import { setTimeout as sleep } from 'node:timers/promises';
import { Tally } from '../tally.js';

/** @import { WorkerClient } from '../worker/contract.js' */

const CALLERS = 64;
/** Long enough that every process has calls open at any moment. */
const CALL_MS = 10;

/**
 * Keeps calls going while `disturb` runs, and counts them. A wrong answer counts as a failure.
 * @param {WorkerClient['read']} method
 * @param {() => Promise<void>} disturb
 */
export async function underLoad(method, disturb) {
  const failures = new Tally();
  let calls = 0;
  let running = true;
  const callers = Array.from({ length: CALLERS }, async () => {
    while (running) {
      const id = String(calls++);
      const failure = await method({ id, waitMs: CALL_MS }).then(
        (answer) => (answer.id === id ? undefined : 'wrong answer'),
        (error) => String(error.code ?? error),
      );
      if (failure === undefined) continue;
      failures.add(failure);
      // A call that fails at once must not starve the event loop.
      await sleep(CALL_MS);
    }
  });
  try {
    await disturb();
  } finally {
    running = false;
    await Promise.all(callers);
  }
  return { calls, failures };
}
