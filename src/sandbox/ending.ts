import { readFile } from 'node:fs/promises';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { fateOf, processIdentity } from '../process/identity.js';
import { reapGroup } from '../process/reaper.js';
import type { ExitStatus } from '../process/runner.js';
import { signalGroup } from '../process/spawn.js';
import type { InitProcess } from './init-process.js';

/** A killed process that is stuck in the kernel runs no more code of its own, so it is not waited for any longer. */
const END_LIMIT_MS = 1000;
const POLL_MS = 5;

/** The sandbox's process 1, which leads a group of its own. It ends only when all else in the sandbox has. */
export interface FirstProcess {
  readonly pid: number;
  /** Undefined if it had ended already. */
  readonly identity: string | undefined;
}

export async function firstProcess(infoFile: string): Promise<FirstProcess> {
  const pid = Number(/"child-pid": *(\d+)/.exec(await readFile(infoFile, 'utf8'))?.[1]);
  if (!(pid > 1)) throw new Error('the sandbox cannot be set up: bubblewrap did not name its process');
  return { pid, identity: processIdentity(pid) };
}

/**
 * Resolves once the sandbox is empty, which is a moment after bubblewrap's exit. Until then, what is in it could
 * change the socket directory while the host removes it.
 */
export async function sandboxEnd(
  wrapperExited: Promise<ExitStatus>,
  { pid, identity }: FirstProcess,
  init: InitProcess,
): Promise<ExitStatus> {
  const release = reapGroup(pid);
  const wrapper = await wrapperExited;
  const deadline = performance.now() + END_LIMIT_MS;
  while (identity !== undefined && performance.now() < deadline) {
    const liveness = fateOf(pid, (found) => found === identity);
    if (liveness === 'ended' || liveness === 'replaced') break;
    if (liveness === 'running') signalGroup(pid, 'SIGKILL');
    await sleep(POLL_MS);
  }
  release();
  return (await init.report(END_LIMIT_MS)) ?? withSignal(wrapper);
}

/** The warden has no exit code above 128 of its own, so such a one is bubblewrap's way to name a signal. */
function withSignal(status: ExitStatus): ExitStatus {
  const [signal] = Object.entries(constants.signals).find(([, number]) => 128 + number === status.exitCode) ?? [];
  return signal ? { exitCode: null, signal } : status;
}
