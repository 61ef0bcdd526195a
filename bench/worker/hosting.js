import { join } from 'node:path';
import pino from 'pino';
import { createHost } from '../../dist/index.js';
import { Worker } from './contract.js';

export const WORKER = 'worker';

/** Restarts come quickly, and never run out. */
export const ENDLESS_RESTARTS = { maxRestarts: 1e9, maxConsecutive: 1e9, minDelayMs: 10, maxDelayMs: 50 };

/**
 * A host with the worker plugin. By default it logs nothing, as its crashes are on purpose.
 * @param {import('../../dist/index.js').HostOptions} options
 * @param {string[]} args
 */
export async function hostWorker(options, args = []) {
  const host = await createHost({ logger: pino({ level: 'silent' }), ...options });
  await host.load({ path: join(import.meta.dirname, 'plugin.js'), args });
  return {
    host,
    client: host.get(WORKER, Worker),
    pids: () => host.list().flatMap(({ name, pids }) => (name === WORKER ? pids : [])),
  };
}

/** @typedef {Awaited<ReturnType<typeof hostWorker>>} HostedWorker */
