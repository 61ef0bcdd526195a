import { readFile } from 'node:fs/promises';
import { constants } from 'node:os';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { livenessOf, processIdentity } from '../process/identity.js';
import { reapGroup } from '../process/reaper.js';
import type { ExitStatus } from '../process/runner.js';
import { signalGroup } from '../process/spawn.js';
import type { InitProcess } from './init-process.js';

/** A killed process that is stuck in the kernel can run no more of its own code, so the wait ends after this long. */
const EXIT_TIMEOUT_MS = 1000;
const POLL_MS = 5;

/** The sandbox's process 1, which leads its own process group. It is the last process in the sandbox to end. */
export interface FirstProcess {
  readonly pid: number;
  /** Undefined if the process had already ended. */
  readonly identity: string | undefined;
}

export async function firstProcess(infoFile: string): Promise<FirstProcess> {
  const pid = Number(/"child-pid": *(\d+)/.exec(await readFile(infoFile, 'utf8'))?.[1]);
  if (!(pid > 1)) throw new Error('the sandbox cannot be set up: bubblewrap did not report its process id');
  return { pid, identity: processIdentity(pid) };
}

/**
 * Resolves once the sandbox is empty, shortly after bubblewrap exits. Until then, a process in the sandbox could change
 * the socket directory while the host removes it.
 */
export async function waitForSandboxExit(
  wrapperExited: Promise<ExitStatus>,
  { pid, identity }: FirstProcess,
  init: InitProcess,
): Promise<ExitStatus> {
  const release = reapGroup(pid);
  const wrapper = await wrapperExited;
  const deadline = performance.now() + EXIT_TIMEOUT_MS;
  while (identity !== undefined && performance.now() < deadline) {
    const liveness = livenessOf(pid, (found) => found === identity);
    if (liveness === 'ended' || liveness === 'replaced') break;
    if (liveness === 'running') signalGroup(pid, 'SIGKILL');
    await sleep(POLL_MS);
  }
  release();
  return (await init.report(EXIT_TIMEOUT_MS)) ?? decodeSignal(wrapper);
}

/** The init process never exits with a code above 128, so such a code is bubblewrap's way to report a signal. */
function decodeSignal(status: ExitStatus): ExitStatus {
  const [signal] = Object.entries(constants.signals).find(([, number]) => 128 + number === status.exitCode) ?? [];
  return signal ? { exitCode: null, signal } : status;
}
