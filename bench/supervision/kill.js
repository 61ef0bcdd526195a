import { once } from 'node:events';

const RESTART_LIMIT_MS = 30_000;

/**
 * Kills the oldest process of the pool, and resolves when another has taken its place.
 * @param {import('../worker/hosting.js').HostedWorker} worker
 */
export async function killAndAwaitRestart({ host, pids }) {
  const pid = pids()[0];
  if (pid === undefined) throw new Error('The pool has no process.');
  process.kill(pid, 'SIGKILL');
  await once(host, 'restarted', { signal: AbortSignal.timeout(RESTART_LIMIT_MS) });
}
