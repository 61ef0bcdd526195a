import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

/** @typedef {{ outcome: string, afterwards: string, slowestMs: number, peakMiB: number }} Survived */

const HEAP_MIB = 256;
const LIMIT_MS = 300_000;

/**
 * Floods a fresh host that has a small heap, and whose stderr nobody reads. Throws if the host dies.
 * @type {(flood: string, count: number, callTimeoutMs?: number) => Promise<Survived>}
 */
export async function floodAHost(flood, count, callTimeoutMs) {
  const dir = mkdtempSync(join(tmpdir(), 'flood-'));
  const args = [
    `--max-old-space-size=${HEAP_MIB}`,
    join(import.meta.dirname, 'host-process.js'),
    flood,
    `${count}`,
    dir,
  ];
  const env = { ...process.env, OUTRIGGER_LOG: 'warn', FLOOD_CALL_TIMEOUT_MS: callTimeoutMs?.toString() };
  const host = spawn(process.execPath, args, { env, timeout: LIMIT_MS, killSignal: 'SIGKILL' });
  // Node would throw away what is unread at the exit.
  host.stderr.on('readable', () => {});
  try {
    const [printed, [exitCode, signal]] = await Promise.all([text(host.stdout), once(host, 'exit')]);
    if (exitCode === 0) return JSON.parse(printed);
    throw new Error(`The host ended with ${signal ?? exitCode}:\n${(await text(host.stderr)).slice(-2000)}`);
  } finally {
    host.stderr.destroy();
    rmSync(dir, { recursive: true });
  }
}
