import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ROOT } from './files.js';
import { until } from './waiting.js';

function processTable() {
  const rows = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,state=,comm='], { encoding: 'utf8' }).trim().split('\n');
  return rows
    .map((row) => row.trim().split(/\s+/))
    .filter(([, , state, command]) => !state.startsWith('Z') && command !== 'ps')
    .map(([pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }));
}

function isAliveInProc(pid) {
  try {
    return !/^State:\s+[ZX]/m.test(readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch (error) {
    if (['ENOENT', 'ESRCH'].includes(error.code)) return false;
    throw error;
  }
}

/** A zombie counts as gone: in a container, nobody may ever collect it. */
export function isAlive(pid) {
  // Tests poll this, and a `ps` for each look would keep a core busy.
  return process.platform === 'linux' ? isAliveInProc(pid) : processTable().some((row) => row.pid === pid);
}

export function untilGone(pids, timeout) {
  return until(() => ![pids].flat().some(isAlive), timeout);
}

export function childrenOf(pid = process.pid) {
  return processTable()
    .filter(({ parent }) => parent === pid)
    .map((row) => row.pid);
}

/** Starts a program that is killed, by its id, when the test ends. */
export function run(command, args = [], options = {}) {
  const child = spawn(command, args, options);
  const output = { stdout: '', stderr: '' };
  for (const channel of ['stdout', 'stderr']) {
    child[channel]?.setEncoding('utf8').on('data', (text) => {
      output[channel] += text;
    });
  }
  onTestFinished(() => child.kill('SIGKILL'));
  const done = once(child, 'close').then(([exitCode, signal]) => ({ exitCode, signal, ...output }));
  /** Waits for a match in the output. */
  const printed = (pattern, channel = 'stdout') =>
    until(() => pattern.exec(output[channel])).catch(() => {
      throw new Error(`${pattern} was never printed.\n${output.stdout}\n${output.stderr}`);
    });
  return { child, pid: child.pid, output, done, printed };
}

export function runNode(args, options) {
  return run(process.execPath, args, options);
}

export const CLI = join(ROOT, 'dist/cli/main.js');

/** Starts the `outrigger` command, with the logs that it has for a user. */
export function outrigger(args, options) {
  return runNode([CLI, ...args], { env: { ...process.env, OUTRIGGER_LOG: undefined }, ...options });
}
