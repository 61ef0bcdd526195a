import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { performance } from 'node:perf_hooks';
import { promisify } from 'node:util';
import { type Steps, TimeSlicer } from '#core';
import { unlessMachineFault } from '../../os/machine-fault.js';
import { statFields } from '../identity.js';

export interface ProcessRow {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  /** On Linux, this includes the time of the children that the process has waited for. */
  readonly cpuSeconds: number;
  /** Resident memory. Left out on Linux, where it would take one more file read for each process. */
  readonly memoryBytes?: number;
}

/** /proc always counts in these ticks, whatever the kernel's own tick rate is. */
const TICKS_PER_SECOND = 100;
const PROGRAM_OPTIONS = { cwd: '/', timeout: 30_000, maxBuffer: 2 ** 26, windowsHide: true };
const WINDOWS_QUERY =
  'Get-CimInstance Win32_Process | ForEach-Object { $_.ProcessId, $_.ParentProcessId, $_.WorkingSetSize, ($_.KernelModeTime + $_.UserModeTime) -join " " }';

const timeSlicer = new TimeSlicer();
let latest: { rows: Promise<ProcessRow[]>; takenAt: number } | undefined;

/** Lists every process of this machine. That is slow, so a list that is at most `maxAgeMs` old is reused. */
export function processTable(maxAgeMs: number): Promise<ProcessRow[]> {
  if (!latest || performance.now() - latest.takenAt > maxAgeMs) {
    const rows = process.platform === 'linux' ? timeSlicer.run(fromProc()) : fromProgram();
    latest = { rows, takenAt: performance.now() };
  }
  return latest.rows;
}

/** `roots`, and every row of `table` that descends from one of them. */
export function withDescendants<Row extends Pick<ProcessRow, 'pid' | 'parent'>>(
  roots: Row[],
  table: readonly Row[],
): Row[] {
  const found = new Set(roots);
  for (const { pid } of found) {
    for (const row of table) if (row.parent === pid) found.add(row);
  }
  return [...found];
}

/** Reads `/proc/<pid>/<name>`. Returns an empty string if the process has ended. */
export function procFile(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'latin1');
  } catch (error) {
    return unlessMachineFault(error) ?? '';
  }
}

function* fromProc(): Steps<ProcessRow[]> {
  const rows: ProcessRow[] = [];
  for (const pid of readdirSync('/proc').map(Number).filter(Number.isInteger)) {
    const stat = procFile(pid, 'stat');
    const [, parent = 0, group = 0, ...others] = statFields(stat).map(Number);
    const ticks = others.slice(8, 12).reduce((sum, each) => sum + each, 0);
    if (stat !== '') rows.push({ pid, parent, group, cpuSeconds: ticks / TICKS_PER_SECOND });
    yield;
  }
  return rows;
}

async function fromProgram(): Promise<ProcessRow[]> {
  const run = promisify(execFile);
  if (process.platform !== 'win32') {
    const columns = ['pid', 'ppid', 'pgid', 'rss', 'time'].flatMap((name) => ['-o', `${name}=`]);
    return parsePs((await run('/bin/ps', ['-A', ...columns], { ...PROGRAM_OPTIONS, env: { LC_ALL: 'C' } })).stdout);
  }
  const { stdout } = await run('powershell.exe', ['-NoProfile', '-Command', WINDOWS_QUERY], PROGRAM_OPTIONS);
  return wordsByLine(stdout).map((words) => {
    const [pid = 0, parent = 0, memoryBytes = 0, hundredsOfNanoseconds = 0] = words.map(Number);
    return { pid, parent, group: pid, memoryBytes, cpuSeconds: hundredsOfNanoseconds / 1e7 };
  });
}

/** Each line has the pid, parent, group, memory in KiB, and time as `[[days-]hours:]minutes:seconds`. */
export function parsePs(text: string): ProcessRow[] {
  return wordsByLine(text).map(([pid, parent, group, kibibytes, time = '']) => {
    const [seconds = 0, minutes = 0, hours = 0, days = 0] = time.split(/[-:]/).map(Number).reverse();
    return {
      pid: Number(pid),
      parent: Number(parent),
      group: Number(group),
      memoryBytes: Number(kibibytes) * 1024,
      cpuSeconds: seconds + 60 * (minutes + 60 * (hours + 24 * days)),
    };
  });
}

function wordsByLine(text: string): string[][] {
  const lines = text.trim().split('\n');
  return lines.map((line) => line.trim().split(/\s+/));
}
