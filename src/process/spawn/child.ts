import type { Socket } from 'node:net';
import { deferred, noop, settlesWithin } from '#core';
import type { LaunchOptions } from '../options.js';
import type { Output } from '../output/output.js';
import { readPipe, stdoutSource } from '../output/pipes.js';
import type { OwnedProcess } from '../owned-process.js';
import { type LocalProcess, spawnLocal } from './local.js';
import { spawnShell } from './reaper.js';
import type { ExitStatus, ProcessSpec, RunnerProcess } from './runner.js';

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
  readonly handshakeLine: Promise<string>;
  readonly spare: (() => void) | undefined;
  readonly #pipesRead: Promise<unknown>;

  static async start(spec: ProcessSpec, options: LaunchOptions, output: Output): Promise<Child> {
    const { runner } = options;
    if (!runner) {
      const local = await spawnLocal(spec);
      const spare = process.platform === 'win32' ? undefined : () => handToKeeper(local, spec.socketDir);
      return new Child(local, options, output, spare);
    }
    const spawned: RunnerProcess[] = [];
    try {
      const spawn = async (changed: ProcessSpec): Promise<RunnerProcess> => {
        const local = await spawnLocal(changed);
        spawned.push(local);
        return local;
      };
      return new Child(await runner(spec, spawn), options, output, undefined);
    } catch (error) {
      for (const { kill } of spawned) kill('SIGKILL');
      throw error;
    }
  }

  private constructor(
    readonly running: RunnerProcess,
    { stdin }: LaunchOptions,
    output: Output,
    spare: (() => void) | undefined,
  ) {
    const handshake = deferred<string>();
    this.pid = running.pid;
    this.spare = spare;
    this.handshakeLine = handshake.promise;
    this.ended = running.exited.catch(() => ({ exitCode: null, signal: null }));
    this.#pipesRead = Promise.all([
      readPipe(running.stdout, stdoutSource(output, handshake.resolve)),
      readPipe(running.stderr, output.source('stderr')),
    ]);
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

function handToKeeper({ pid, stdout, stderr, spare }: LocalProcess, socketDir: string): void {
  const stdio = [stdout, undefined, stderr].map((pipe) => (pipe?.readable ? (pipe as Socket) : ('ignore' as const)));
  spawnShell('outrigger-keeper', KEEPER, [String(pid), socketDir], stdio).on('error', noop);
  stdout.destroy();
  stderr.destroy();
  spare();
}
