import type { OwnedProcess } from '../owned-process.js';
import { processIdentity } from './identity.js';
import { signalGroup } from './local.js';
import { reapGroup } from './reaper.js';

/** Only its parent is told when a process ends. Anybody else has to look. */
const POLL_MS = process.platform === 'linux' ? 50 : 500;

/** Takes charge of a process that another host started. It is signalled only while it is still that process. */
export function adopt(pid: number, identity: string): OwnedProcess {
  const release = reapGroup(pid);
  const isAlive = (): boolean => processIdentity(pid) === identity;
  let timer: NodeJS.Timeout | undefined;
  const spare = (): void => {
    clearInterval(timer);
    release();
  };
  const ended: OwnedProcess['ended'] = new Promise((resolve) => {
    timer = setInterval(() => {
      if (isAlive()) return;
      // A group keeps its id out of use. So if no process has that id now, whatever is in the group is the plugin's.
      if (processIdentity(pid) === undefined) signalGroup(pid, 'SIGKILL');
      spare();
      resolve({ exitCode: null, signal: null });
    }, POLL_MS).unref();
  });
  return { pid, ended, spare, kill: (signal) => isAlive() && signalGroup(pid, signal), drainOutput: async () => {} };
}
