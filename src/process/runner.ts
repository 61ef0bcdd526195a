import type { Readable, Writable } from 'node:stream';
import type { Address } from '#core';

/** The process that a runner has to start. */
export interface ProcessSpec {
  readonly command: string;
  readonly args: readonly string[];
  readonly cwd: string;
  /** The complete environment, including the plugin protocol's variables. */
  readonly env: Readonly<Record<string, string>>;
  /** The private directory for sockets, which both sides must be able to reach. */
  readonly socketDir: string;
  readonly stdin: 'ignore' | 'inherit' | 'pipe';
}

export interface ExitStatus {
  readonly exitCode: number | null;
  readonly signal: string | null;
}

/** The process that a runner has started. */
export interface RunnerProcess {
  /** The id of the process on this machine: the plugin itself, or a wrapper around it. */
  readonly pid: number;
  readonly stdout: Readable;
  readonly stderr: Readable;
  readonly stdin?: Writable | null | undefined;
  readonly exited: Promise<ExitStatus>;
  /** Sends the signal to the plugin and to every process that the plugin has started. */
  readonly kill: (signal: 'SIGTERM' | 'SIGKILL') => void;
  /** Translates an address that the plugin announces into one that the host can dial. The host trusts the result. */
  readonly toHost?: ((address: Address) => Address) | undefined;
  /** Translates the address of one of the host's servers into one that the plugin can dial. */
  readonly toPlugin?: ((address: Address) => Address) | undefined;
}

/**
 * Starts a plugin's process, for example in a container. A runner that only wraps the command should call `spawn`. The
 * process that `spawn` starts has its own process group, and does not outlive the host.
 */
export type Runner = (
  spec: ProcessSpec,
  spawn: (spec: ProcessSpec) => Promise<RunnerProcess>,
) => RunnerProcess | Promise<RunnerProcess>;
