import { execFileSync } from 'node:child_process';
import { withDescendants } from '../../process/usage/process-table.js';

interface ProcessRow {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  /** The pid and the start time. A pid alone is not enough, because the system reuses pids. */
  readonly identity: string;
  readonly command: string;
}

/** The processes that a plugin has started: those in its process group, and those seen to descend from it. */
export class ProcessTree {
  readonly #known = new Set<string>();

  constructor(private readonly leader: number) {}

  /**
   * Lists the processes other than the leader, and remembers them. Returns undefined if `ps` is missing. Call this only
   * while the leader is alive, because its pid may be reused afterwards.
   */
  scan(): ProcessRow[] | undefined {
    const table = processTable();
    if (!table) return undefined;
    const roots = table.filter(({ group, identity }) => group === this.leader || this.#known.has(identity));
    const members = withDescendants(roots, table);
    for (const { identity } of members) this.#known.add(identity);
    return members.filter(({ pid }) => pid !== this.leader);
  }

  /** Kills the remembered processes that are still alive. The host cannot reach those that left the process group. */
  killRemaining(): void {
    if (this.#known.size <= 1) return;
    for (const { pid, identity } of processTable() ?? []) {
      try {
        if (this.#known.has(identity)) process.kill(pid, 'SIGKILL');
      } catch {
        // The process has just exited, or now belongs to another user.
      }
    }
  }
}

/** Synchronous, so that the table can be read just before a kill. Zombies are left out. */
function processTable(): ProcessRow[] | undefined {
  let text: string;
  try {
    const columns = ['pid', 'ppid', 'pgid', 'state', 'lstart', 'comm'].flatMap((column) => ['-o', `${column}=`]);
    const env = { PATH: process.env.PATH, LC_ALL: 'C' };
    const limits = { timeout: 5000, maxBuffer: 2 ** 26 };
    text = execFileSync('ps', ['-A', ...columns], { env, encoding: 'utf8', stdio: 'pipe', ...limits });
  } catch {
    return undefined;
  }
  return text.split('\n').flatMap((line) => {
    const [pid, parent, group, state, ...rest] = line.trim().split(/\s+/);
    if (!state || state.startsWith('Z')) return [];
    const identity = [pid, ...rest.slice(0, 5)].join(' ');
    const command = rest.slice(5).join(' ');
    return { pid: Number(pid), parent: Number(parent), group: Number(group), identity, command };
  });
}
