import { type Fate, fateOf } from './identity.js';
import type { OwnedProcess } from './owned-process.js';
import { reapGroup } from './reaper.js';
import { signalGroup } from './spawn.js';

/** Only its parent is told when a process ends. Anybody else has to look. */
const POLL_MS = process.platform === 'linux' ? 50 : 500;

/** Takes charge of a process that another host started. It is signalled only while it is still that process. */
export function adopt(pid: number, identity: string): OwnedProcess {
  const release = reapGroup(pid);
  /** A signal waits here for as long as the system cannot tell whose the pid is. */
  let unsent: 'SIGTERM' | 'SIGKILL' | undefined;
  let timer: NodeJS.Timeout | undefined;
  const disown = (): void => {
    clearInterval(timer);
    release();
  };
  /** Sends the signal that waits, if it can. */
  const look = (): Fate => {
    const fate = fateOf(pid, (found) => found === identity);
    if (fate === 'running' && unsent) signalGroup(pid, unsent);
    if (fate !== 'unknown') unsent = undefined;
    return fate;
  };
  const ended: OwnedProcess['ended'] = new Promise((resolve) => {
    timer = setInterval(() => {
      const fate = look();
      if (fate === 'running' || fate === 'unknown') return;
      // A group keeps its id out of use. So if no process has that id now, whatever is in the group is the plugin's.
      if (fate === 'ended') signalGroup(pid, 'SIGKILL');
      disown();
      resolve({ exitCode: null, signal: null });
    }, POLL_MS).unref();
  });
  const kill: OwnedProcess['kill'] = (signal) => {
    if (unsent !== 'SIGKILL') unsent = signal;
    look();
  };
  return { pid, ended, disown, kill, drainOutput: async () => {} };
}
