import type { Readable, Writable } from 'node:stream';
import type { Address } from '#core';

/** What is to be started. */
export interface ProcessSpec {
  readonly command: string;
  readonly args: readonly string[];
  readonly cwd: string;
  /** The whole environment, with the protocol's variables in it. */
  readonly env: Readonly<Record<string, string>>;
  /** The private directory for sockets, which both sides must be able to reach. */
  readonly socketDir: string;
  readonly stdin: 'ignore' | 'inherit' | 'pipe';
}

export interface ExitStatus {
  readonly exitCode: number | null;
  readonly signal: string | null;
}

export interface RunnerProcess {
  /** The process on this machine: the plugin, or what stands in for it. */
  readonly pid: number;
  readonly stdout: Readable;
  readonly stderr: Readable;
  readonly stdin?: Writable | null | undefined;
  readonly exited: Promise<ExitStatus>;
  /** Signals the plugin and all that it has started. */
  readonly kill: (signal: 'SIGTERM' | 'SIGKILL') => void;
  /** Translates an address that the plugin announces into one that the host can dial. The host trusts the result. */
  readonly toHost?: ((address: Address) => Address) | undefined;
  /** Translates the address of one of the host's servers into one that the plugin can dial. */
  readonly toPlugin?: ((address: Address) => Address) | undefined;
}

/**
 * Starts a plugin's process. `spawn` is the usual way, for a runner that only wraps the command: what it starts has
 * a process group of its own, and does not outlive the host.
 */
export type Runner = (
  spec: ProcessSpec,
  spawn: (spec: ProcessSpec) => Promise<RunnerProcess>,
) => RunnerProcess | Promise<RunnerProcess>;
