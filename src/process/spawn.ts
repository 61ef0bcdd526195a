import type { ChildProcess } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { execa } from 'execa';
import { noop, quote } from '#core';
import { hasErrorCode } from '../os/file-errors.js';
import { findExecutable } from './executable.js';
import { unrefPipe } from './pipe.js';
import { reapGroup } from './reaper.js';
import type { ExitStatus, ProcessSpec, RunnerProcess } from './runner.js';

export interface LocalProcess extends RunnerProcess {
  /** Lets the process outlive the host. */
  readonly disown: () => void;
}

const SPAWN_ERRORS: Record<string, string> = {
  ETXTBSY: 'it is still open for writing (ETXTBSY)',
  ENOENT: 'the file or its dynamic loader does not exist (ENOENT)',
  EACCES: 'the system does not allow it (EACCES). Is its file system mounted noexec?',
  E2BIG: 'its arguments and environment are too long (E2BIG)',
};

/** Starts a process as the leader of a new process group, which ends when the leader or the host does. */
export async function spawnLocal(spec: ProcessSpec): Promise<LocalProcess> {
  const file = await findExecutable(spec);
  const subprocess = spawnSafely(file, spec);
  if ('failed' in subprocess) throw await subprocess.failed;
  const { pid, stdout, stderr, stdin } = subprocess;
  if (pid === undefined) {
    const { cause, code = '', originalMessage } = await subprocess;
    throw new Error(`${quote(file)} cannot be run: ${SPAWN_ERRORS[code] ?? originalMessage}`, { cause });
  }
  const disown = reapGroup(pid);
  subprocess.unref();
  for (const pipe of [stdout, stderr, stdin]) unrefPipe(pipe);
  // execa would discard any output that has no reader by the next turn of the event loop.
  for (const pipe of [stdout, stderr]) pipe.pause();
  let running = true;
  const exited = new Promise<ExitStatus>((resolve) => {
    subprocess.once('exit', (exitCode, signal) => {
      // Kill the rest of the group now. Once the group is empty, its id can be given to another process.
      if (process.platform !== 'win32') signalGroup(pid, 'SIGKILL');
      running = false;
      disown();
      resolve({ exitCode, signal });
    });
  });
  const kill: LocalProcess['kill'] = (signal) => {
    if (running) signalGroup(pid, signal);
  };
  return { pid, stdout, stderr, stdin, exited, disown, kill };
}

/**
 * When no file descriptor is free, Node creates a child without pipes, and emits its error in the next tick. execa
 * throws on the missing pipes before it adds an error listener, so that error would crash the host. To listen for the
 * error, this function gets the child from Node's diagnostics channel.
 */
function spawnSafely(file: string, { args, cwd, env, stdin }: ProcessSpec) {
  let child: ChildProcess | undefined;
  const onChild = (message: unknown): void => {
    child = (message as { process: ChildProcess }).process;
  };
  subscribe('child_process', onChild);
  try {
    const subprocess = execa(file, args, {
      cwd,
      env,
      extendEnv: false,
      stdin,
      buffer: false,
      reject: false,
      // execa's clean-up would install signal handlers, and would not reach grandchildren.
      cleanup: false,
      detached: process.platform !== 'win32',
    });
    // Despite `reject: false`, execa rejects if the host's working directory is gone.
    subprocess.catch(noop);
    return subprocess;
  } catch (error) {
    if (!child || child.pid !== undefined) throw error;
    return { failed: once(child, 'error').then(([cause]): unknown => cause) };
  } finally {
    unsubscribe('child_process', onChild);
  }
}

export function signalGroup(leader: number, signal: 'SIGTERM' | 'SIGKILL'): void {
  if (process.platform === 'win32') {
    execa('taskkill', ['/pid', String(leader), '/t', '/f'], { stdio: 'ignore', cleanup: false }).catch(noop);
    return;
  }
  try {
    process.kill(-leader, signal);
  } catch (error) {
    // The group is empty, or what is left of it belongs to another user.
    if (!hasErrorCode(error, 'ESRCH', 'EPERM')) throw error;
  }
}
