import { type ProcessRow, processTable, procFile, withDescendants } from './process-table.js';

/** The resources that one process of a plugin uses, together with its process group and its descendants. */
export interface Usage {
  readonly pid: number;
  /** Resident memory. Shared memory is counted once for each process that shares it. */
  readonly memoryBytes: number;
  readonly cpuSeconds: number;
}

/** Processes that have ended are left out. The list of this machine's processes may be `maxAgeMs` old. */
export async function usageOf(pids: readonly number[], maxAgeMs = 0): Promise<Usage[]> {
  if (pids.length === 0) return [];
  const table = await processTable(maxAgeMs);
  return pids.flatMap((pid) => {
    const tree = processTreeOf(pid, table);
    if (tree.length === 0) return [];
    const memoryBytes = sum(tree.map((row) => row.memoryBytes ?? statusBytes(row.pid, 'VmRSS')));
    const cpuSeconds = sum(tree.map((row) => row.cpuSeconds));
    return { pid, memoryBytes, cpuSeconds: Math.round(100 * cpuSeconds) / 100 };
  });
}

/** On Linux, the bytes that the process in the tree nearest to its `RLIMIT_DATA` can still map. */
export async function headroomOf(pid: number, maxAgeMs: number): Promise<number> {
  const headrooms = processTreeOf(pid, await processTable(maxAgeMs)).map((row) => {
    const limit = /^Max data size +(\d+)/m.exec(procFile(row.pid, 'limits'))?.[1];
    return limit === undefined ? Number.POSITIVE_INFINITY : Number(limit) - statusBytes(row.pid, 'VmData');
  });
  return Math.min(...headrooms);
}

/** The leader's process group and all its descendants. In a sandbox, descendants have their own groups. */
function processTreeOf(leader: number, table: readonly ProcessRow[]): ProcessRow[] {
  const inGroup = table.filter(({ pid, group }) => pid === leader || group === leader);
  return withDescendants(inGroup, table);
}

function statusBytes(pid: number, key: 'VmRSS' | 'VmData'): number {
  const kibibytes = new RegExp(`^${key}:\\s+(\\d+)`, 'm').exec(procFile(pid, 'status'))?.[1];
  return 1024 * Number(kibibytes ?? 0);
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}
