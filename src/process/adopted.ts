import { clearInterval, setInterval } from 'node:timers';
import { type Liveness, livenessOf } from './identity.js';
import type { OwnedProcess } from './owned-process.js';
import { reapGroup } from './reaper.js';
import { signalGroup } from './spawn.js';

/** Only a parent is notified when a process ends. Any other process has to poll. */
const POLL_MS = process.platform === 'linux' ? 50 : 500;

/** Takes over a process that another host started. No signal is sent once the pid belongs to a different process. */
export function adopt(pid: number, identity: string): OwnedProcess {
  const release = reapGroup(pid);
  /** A signal waits here while the system cannot tell which process has the pid. */
  let pendingSignal: 'SIGTERM' | 'SIGKILL' | undefined;
  let timer: NodeJS.Timeout | undefined;
  const disown = (): void => {
    clearInterval(timer);
    release();
  };
  /** Checks the process, and sends the pending signal if that is safe. */
  const poll = (): Liveness => {
    const liveness = livenessOf(pid, (found) => found === identity);
    if (liveness === 'running' && pendingSignal) signalGroup(pid, pendingSignal);
    if (liveness !== 'unknown') pendingSignal = undefined;
    return liveness;
  };
  const ended: OwnedProcess['ended'] = new Promise((resolve) => {
    timer = setInterval(() => {
      const liveness = poll();
      if (liveness === 'running' || liveness === 'unknown') return;
      // A pid is not reused while its group exists. No process has this pid, so the group is still the plugin's.
      if (liveness === 'ended') signalGroup(pid, 'SIGKILL');
      disown();
      resolve({ exitCode: null, signal: null });
    }, POLL_MS).unref();
  });
  const kill: OwnedProcess['kill'] = (signal) => {
    if (pendingSignal !== 'SIGKILL') pendingSignal = signal;
    poll();
  };
  return { pid, ended, disown, kill, drainOutput: async () => {} };
}
