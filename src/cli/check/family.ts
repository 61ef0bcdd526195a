import { execFileSync } from 'node:child_process';
import { withDescendants } from '../../process/usage/process-table.js';

interface Row {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  /** The pid with the time of its start: a pid alone may pass to another process. */
  readonly identity: string;
  readonly command: string;
}

/** The processes that a plugin has started: those in its process group, and those seen to descend from it. */
export class Family {
  readonly #known = new Set<string>();

  constructor(private readonly leader: number) {}

  /** Call it only while the leader lives, since only then is its pid ours. Undefined if there is no `ps`. */
  look(): Row[] | undefined {
    const table = processTable();
    if (!table) return undefined;
    const roots = table.filter(({ group, identity }) => group === this.leader || this.#known.has(identity));
    const members = withDescendants(roots, table);
    for (const { identity } of members) this.#known.add(identity);
    return members.filter(({ pid }) => pid !== this.leader);
  }

  /** Kills those that had left the group, which the host cannot reach. */
  killStrays(): void {
    for (const { pid, identity } of (this.#known.size > 1 && processTable()) || []) {
      try {
        if (this.#known.has(identity)) process.kill(pid, 'SIGKILL');
      } catch {
        // It has just ended, or belongs to another user by now.
      }
    }
  }
}

/** Synchronous, so that it can be read in the moment before a kill. Zombies count as gone. */
function processTable(): Row[] | undefined {
  let text: string;
  try {
    const columns = ['pid', 'ppid', 'pgid', 'state', 'lstart', 'comm'].flatMap((column) => ['-o', `${column}=`]);
    const env = { PATH: process.env.PATH, LC_ALL: 'C' };
    text = execFileSync('ps', ['-A', ...columns], {
      env,
      encoding: 'utf8',
      stdio: 'pipe',
      timeout: 5000,
      maxBuffer: 2 ** 26,
    });
  } catch {
    return undefined;
  }
  return text.split('\n').flatMap((line) => {
    const [pid, parent, group, state, ...rest] = line.trim().split(/\s+/);
    if (!state || state.startsWith('Z')) return [];
    const identity = [pid, ...rest.slice(0, 5)].join(' ');
    return {
      pid: Number(pid),
      parent: Number(parent),
      group: Number(group),
      identity,
      command: rest.slice(5).join(' '),
    };
  });
}
