import { performance } from 'node:perf_hooks';
import { hasCode, noop, type PluginError, settlesWithin, wire } from '#core';
import type { OwnedProcess } from '../process/owned-process.js';
import type { Session } from './session/session.js';

/** Open calls get this share of the grace period, so that a forgotten stream leaves the plugin time to clean up. */
const DRAIN_SHARE = 0.7;
/** The moment between SIGTERM at the end of the grace period and SIGKILL. */
const LAST_CHANCE_MS = 250;

/**
 * Refuses new calls, waits a while for the open ones, and fails the rest with `closed`. Resolves with the time left.
 */
export async function drainCalls({ caller }: Session, closed: PluginError, graceMs: number): Promise<number> {
  const since = performance.now();
  await settlesWithin(caller.drain(closed), graceMs * DRAIN_SHARE);
  caller.abort(closed);
  // A stall of the host does not come out of the plugin's time to clean up.
  return graceMs - Math.min(performance.now() - since, graceMs * DRAIN_SHARE);
}

/** Asks the plugin to exit, and makes it after `ms`. Resolves with whether it went by itself. */
export async function stopProcess(session: Session, process: OwnedProcess, ms: number): Promise<boolean> {
  // Go ends its server inside this call, so an error says nothing unless it is that the method is missing.
  session
    .control(wire.GRPCController)
    .shutdown({})
    .then(noop, (error) => (hasCode(error, 'UNIMPLEMENTED') || isUnreachable(error)) && process.kill('SIGTERM'))
    .catch(noop);
  if (await settlesWithin(process.ended, ms)) return true;
  process.kill('SIGTERM');
  if (!(await settlesWithin(process.ended, LAST_CHANCE_MS))) process.kill('SIGKILL');
  return false;
}

/** The request never got there: the connection was lost before, and the socket is gone or refuses. */
function isUnreachable(error: unknown): boolean {
  return hasCode(error, 'UNAVAILABLE') && /ECONNREFUSED|ENOENT/.test((error as Error).message);
}
