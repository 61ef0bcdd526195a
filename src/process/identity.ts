import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { messageOf, PluginError } from '#core';
import { errorCode } from '../os/file-errors.js';

/**
 * Whether a process still runs:
 * - `running`: it is still there.
 * - `ended`: no process has its pid, or only a zombie.
 * - `replaced`: it has ended, and another process has its pid.
 * - `unknown`: the system cannot tell at present, so it may be running.
 */
export type Liveness = 'running' | 'ended' | 'replaced' | 'unknown';

/**
 * Text that distinguishes a process from every other process with the same pid, past or future. Undefined if the
 * process has ended. Throws `UNAVAILABLE` if the system cannot tell, for example when no file can be opened.
 */
export function processIdentity(pid: number): string | undefined {
  try {
    return process.platform === 'linux' ? identityFromProc(pid) : identityFromPs(pid);
  } catch (cause) {
    if (isUnused(pid)) return undefined;
    throw new PluginError('UNAVAILABLE', `Process ${pid} cannot be looked up: ${messageOf(cause)}`, { cause });
  }
}

/** Never throws. `isSame` says whether an identity belongs to the process that the caller means. */
export function livenessOf(pid: number, isSame: (identity: string) => boolean): Liveness {
  try {
    const identity = processIdentity(pid);
    if (identity === undefined) return 'ended';
    return isSame(identity) ? 'running' : 'replaced';
  } catch {
    return 'unknown';
  }
}

/** The fields of `/proc/<pid>/stat` that follow the command's name, which can itself contain spaces and brackets. */
export function statFields(stat: string): string[] {
  return stat.slice(stat.lastIndexOf(')') + 2).split(' ');
}

function identityFromProc(pid: number): string | undefined {
  const fields = statFields(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  if (fields[0] === 'Z' || fields[0] === 'X') return undefined;
  return `${readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim()}:${fields[19]}`;
}

function identityFromPs(pid: number): string | undefined {
  const options = { encoding: 'utf8', env: { LC_ALL: 'C', TZ: 'UTC' } } as const;
  const output = execFileSync('/bin/ps', ['-o', 'state=,lstart=', '-p', String(pid)], options);
  const [state, ...started] = output.trim().split(/\s+/);
  return state?.startsWith('Z') ? undefined : started.join(' ');
}

/** Signal 0 sends nothing. It needs no file descriptor, and it finds a process that `/proc` hides. */
function isUnused(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return errorCode(error) !== 'EPERM';
  }
}
