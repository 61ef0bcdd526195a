import type { ExitStatus } from './runner.js';

/** A plugin's process, which this host must end: one that it started, or one that it reattached to. */
export interface OwnedProcess {
  /** Undefined for a built-in plugin, which has no real process. */
  readonly pid: number | undefined;
  /** Resolves as soon as the process has ended. */
  readonly ended: Promise<ExitStatus>;
  kill(signal: 'SIGTERM' | 'SIGKILL'): void;
  /** Call this after the process has ended. Resolves once the remaining output is delivered. */
  drainOutput(): Promise<void>;
  /** For a sandbox: finds a granted path whose file has been replaced since it was mounted. */
  readonly replacedMount?: (() => Promise<string | undefined>) | undefined;
  /** Lets the process outlive the host. Undefined if it cannot. */
  readonly disown: (() => void) | undefined;
}

/** `exited with code 3`, or `was killed by SIGKILL`. */
export function describeExit({ exitCode, signal }: ExitStatus): string {
  if (signal) return `was killed by ${signal}`;
  return exitCode === null ? 'exited with an unknown code' : `exited with code ${exitCode}`;
}

export function withTail(message: string, channel: string, tail: string): string {
  return tail === '' ? message : `${message}\nIts last ${channel}:\n${tail.replace(/^/gm, '  ')}`;
}
