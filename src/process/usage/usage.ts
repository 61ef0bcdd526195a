import { type ProcessRow, processTable, procFile, withDescendants } from './process-table.js';

/** What one process of a plugin uses, with its process group and all that it has started. */
export interface Usage {
  readonly pid: number;
  /** Resident. Memory that the processes share counts for each of them. */
  readonly memoryBytes: number;
  readonly cpuSeconds: number;
}

/** Those that have ended are left out. The list of this machine's processes may be `maxAgeMs` old. */
export async function usageOf(pids: readonly number[], maxAgeMs = 0): Promise<Usage[]> {
  if (pids.length === 0) return [];
  const table = await processTable(maxAgeMs);
  return pids.flatMap((pid) => {
    const family = familyOf(pid, table);
    if (family.length === 0) return [];
    const memoryBytes = sum(family.map((row) => row.memoryBytes ?? statusBytes(row.pid, 'VmRSS')));
    return { pid, memoryBytes, cpuSeconds: Math.round(100 * sum(family.map((row) => row.cpuSeconds))) / 100 };
  });
}

/** On Linux, how much more the fullest process of the family may map before its `RLIMIT_DATA` refuses. */
export async function headroomOf(pid: number, maxAgeMs: number): Promise<number> {
  const rooms = familyOf(pid, await processTable(maxAgeMs)).map((row) => {
    const limit = /^Max data size +(\d+)/m.exec(procFile(row.pid, 'limits'))?.[1];
    return limit === undefined ? Number.POSITIVE_INFINITY : Number(limit) - statusBytes(row.pid, 'VmData');
  });
  return Math.min(...rooms);
}

/** Descendants count too, since those in a sandbox are in groups of their own. */
function familyOf(leader: number, table: readonly ProcessRow[]): ProcessRow[] {
  const inGroup = table.filter(({ pid, group }) => pid === leader || group === leader);
  return withDescendants(inGroup, table);
}

function statusBytes(pid: number, key: 'VmRSS' | 'VmData'): number {
  return 1024 * Number(new RegExp(`^${key}:\\s+(\\d+)`, 'm').exec(procFile(pid, 'status'))?.[1] ?? 0);
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}
