import type { Socket } from 'node:net';
import { noop, settlesWithin } from '#core';
import type { OwnedProcess } from '../../process/owned-process.js';
import { spawnShell } from '../../process/reaper.js';
import type { ExitStatus, ProcessSpec, RunnerProcess } from '../../process/runner.js';
import type { LocalProcess } from '../../process/spawn.js';
import type { StartOptions } from '../options.js';
import type { Channel, Output, OutputSource } from '../output/output.js';
import { readPipe } from '../output/pipes.js';
import { spawnGuarded } from './guarded-spawn.js';

/** The pipes end with the process group, unless a process that left the group holds them. That is not waited for. */
const OUTPUT_WAIT_MS = 250;

// A Go plugin dies of writing to a pipe that nobody reads, so a detached plugin's pipes go to this. It removes the
// socket directory when the plugin has ended.
const KEEPER = `
cat <&2 >/dev/null 2>&1 &
cat >/dev/null 2>&1
exec 2>/dev/null
wait
while kill -0 "$1"; do sleep 1; done
rm -rf -- "$2"
`;

/** A process that this host has started, with its pipes being read. */
export class Child implements OwnedProcess {
  readonly pid: number;
  readonly ended: Promise<ExitStatus>;
  readonly replacedMount: OwnedProcess['replacedMount'];
  readonly #pipesRead: Promise<unknown>;

  static async start(spec: ProcessSpec, options: StartOptions, output: Output, stdout: OutputSource): Promise<Child> {
    const running = await spawnGuarded(options, spec);
    const canDisown = !options.runner && !options.sandbox && process.platform !== 'win32';
    const disown = canDisown ? () => handToKeeper(running as LocalProcess, spec.socketDir) : undefined;
    return new Child(running, options, { stdout, stderr: output.source('stderr') }, disown);
  }

  private constructor(
    readonly running: RunnerProcess,
    { stdin }: StartOptions,
    { stdout, stderr }: Record<Channel, OutputSource>,
    readonly disown: (() => void) | undefined,
  ) {
    this.pid = running.pid;
    this.replacedMount = (running as Pick<OwnedProcess, 'replacedMount'>).replacedMount;
    this.ended = running.exited.catch(() => ({ exitCode: null, signal: null }));
    this.#pipesRead = Promise.all([readPipe(running.stdout, stdout), readPipe(running.stderr, stderr)]);
    const pipe = running.stdin?.on('error', noop);
    if (pipe && typeof stdin === 'object') stdin.pipe(pipe);
  }

  kill(signal: 'SIGTERM' | 'SIGKILL'): void {
    this.running.kill(signal);
  }

  async drainOutput(): Promise<void> {
    if (await settlesWithin(this.#pipesRead, OUTPUT_WAIT_MS)) return;
    for (const pipe of [this.running.stdout, this.running.stderr]) {
      // What a slow sink has held back is still delivered.
      while (pipe.read() !== null);
      pipe.destroy();
    }
    await settlesWithin(this.#pipesRead, OUTPUT_WAIT_MS);
  }
}

function handToKeeper({ pid, stdout, stderr, disown }: LocalProcess, socketDir: string): void {
  const stdio = [stdout, undefined, stderr].map((pipe) => (pipe?.readable ? (pipe as Socket) : ('ignore' as const)));
  spawnShell('outrigger-keeper', KEEPER, [String(pid), socketDir], stdio).on('error', noop);
  stdout.destroy();
  stderr.destroy();
  disown();
}
