import { messageOf, PluginError, Quota, settlesWithin } from '#core';
import type { OwnedProcess } from '../../process/owned-process.js';
import type { ExitStatus } from '../../process/runner.js';
import type { Instance } from '../instance.js';
import type { StartOptions } from '../options.js';
import { loggerOf } from '../output/logger.js';
import { Output } from '../output/output.js';
import { PluginLog } from '../output/plugin-log.js';
import type { Session } from '../session/session.js';
import type { StartDeadline } from './deadline.js';
import { StartFailure, startError } from './failure.js';
import type { SocketDir } from './socket-dir.js';

const KILL_WAIT_MS = 5000;

/** What a host of many plugins adds to the start of a process. */
export interface HostFeatures {
  /** The name of a plugin that has none in its options, and gives none. */
  readonly fallbackName: string;
  readonly quota?: Quota;
  /** The host will attach its own services, whatever the plugin says of itself. */
  readonly offersOwnServices?: boolean;
  readonly carriesEvents?: boolean;
  readonly carriesUses?: boolean;
}

/** What `spawn` has started. If the attempt fails, the process is killed and then `dispose` runs. */
interface Spawned {
  readonly process?: OwnedProcess | undefined;
  dispose?(): Promise<void>;
}

/**
 * What every kind of start has in common, up to the plugin's first answer: the log, the watch for an early exit, and
 * the clean-up after a failure.
 */
export class StartAttempt {
  readonly log: PluginLog;
  readonly quota: Quota;
  readonly output: Output;
  /** Set these as soon as they exist, so that a failure closes the session and removes the directory. */
  session: Session | undefined;
  socketDir: SocketDir | undefined;
  #spawning: Promise<Spawned> | undefined;
  #earlyExit: { status: ExitStatus; explain(): StartFailure } | undefined;

  constructor(
    options: StartOptions,
    readonly deadline: StartDeadline,
    { fallbackName, quota = new Quota(options) }: HostFeatures,
  ) {
    this.log = new PluginLog(loggerOf(options), options.name ?? fallbackName);
    this.quota = quota;
    this.output = new Output(this.log, quota.timeSlicer, options);
  }

  /** If the steps fail, nothing of them is left, and the error names the plugin and has its last output. */
  async run(steps: () => Promise<Instance>, verb?: 'started' | 'connected'): Promise<Instance> {
    try {
      return await steps();
    } catch (thrown) {
      // The clean-up kills the process, and that exit explains nothing.
      const exit = this.#earlyExit;
      await this.#cleanUp();
      this.log.settle();
      throw startError(exit?.explain() ?? thrown, this.log.name, this.output, exit?.status, verb);
    }
  }

  /** Runs the step that starts the process. From then on, its exit fails the start with what `explainExit` says. */
  async spawn<T extends Spawned>(step: () => Promise<T>, explainExit: (status: ExitStatus) => string): Promise<T> {
    const spawned = await this.deadline.within(this.deadline.stage, () => {
      const spawning = step().catch(throwSpawnFailure);
      this.#spawning = spawning;
      return spawning;
    });
    void spawned.process?.ended.then((status) => {
      this.#earlyExit = { status, explain: () => new StartFailure('HANDSHAKE_FAILED', explainExit(status)) };
      this.deadline.fail(this.#earlyExit.explain());
    });
    return spawned;
  }

  async #cleanUp(): Promise<void> {
    this.session?.close(new PluginError('CLOSED', 'The start has failed.'));
    // A runner that is still at work is not waited for any longer than this. What it starts later is killed then.
    if (this.#spawning) await settlesWithin(this.#spawning.then(kill), KILL_WAIT_MS);
    await this.socketDir?.remove();
  }
}

function throwSpawnFailure(error: unknown): never {
  if (error instanceof StartFailure || error instanceof PluginError) throw error;
  throw new StartFailure('SPAWN_FAILED', messageOf(error), (error as Error | undefined)?.cause ?? error);
}

async function kill({ process, dispose }: Spawned): Promise<void> {
  process?.kill('SIGKILL');
  await process?.ended;
  await process?.drainOutput();
  await dispose?.();
}
