import { deferred, KeepAlive, noop, PluginError, peerLabel, settlesWithin, wire } from '#core';
import { describeExit, type OwnedProcess, withTail } from '../process/owned-process.js';
import type { ExitStatus } from '../process/runner.js';
import { DEFAULT_SHUTDOWN_GRACE_MS, type StartOptions } from './options.js';
import type { Output } from './output/output.js';
import type { PluginLog } from './output/plugin-log.js';
import type { PluginProfile } from './profile.js';
import type { Session } from './session/session.js';
import { drainCalls, stopProcess } from './stop.js';

export interface PluginExit extends ExitStatus {
  /** False if it crashed: it ended before the host had asked it to. */
  readonly expected: boolean;
}

export interface InstanceParts {
  info: PluginProfile;
  options: StartOptions;
  session: Session;
  log: PluginLog;
  output: Output;
  /** Undefined for a plugin that runs by itself. */
  process: OwnedProcess | undefined;
  /** The process's socket directory: removed when it ends, or left behind when it is detached. */
  files: { remove(): Promise<void>; disown(): void };
}

/**
 * - `running` takes calls.
 * - `draining` has been closed, and finishes its open calls. An exit now is still a crash.
 * - `stopping` has been asked to exit.
 * - `killed` has been killed by the host as unhealthy, which counts as a crash.
 * - `detached` belongs to nobody.
 * - `ended` has no process any more, though its last output may be on the way.
 */
type State = { name: 'running' | 'draining' | 'stopping' | 'detached' | 'ended' } | { name: 'killed'; why: string };

/** How long a broken call waits to learn whether the process died, if the plugin does not answer meanwhile. */
const INVESTIGATION_MS = 1000;
/** A process in the middle of a system call can outlast SIGKILL, and must not hang the host. */
const UNKILLABLE_MS = 5000;

/** One started plugin, from its first answer to its end. */
export class Instance {
  readonly info: PluginProfile;
  readonly session: Session;
  /** Resolves when the process is gone, its calls have failed, its output is delivered and its files are removed. */
  readonly exited: Promise<PluginExit>;
  /** Why it ended, if nobody asked it to. Set before its calls fail with it. */
  crash: PluginError | undefined;
  /** Set once `close` has been called. */
  closedError: PluginError | undefined;
  /** Called with the crash, before the open calls hear of it. */
  onCrash: (error: PluginError) => void = noop;
  /** Called when it may be able to take a call that it could not take before. */
  onCapacity: () => void = noop;
  /** Called when a call of the application's has ended, with its error if it has failed. */
  onCallEnd: (error: unknown) => void = noop;
  #state: State = { name: 'running' };
  #closing: Promise<void> | undefined;
  #investigation: Promise<void> | undefined;
  readonly #gone = deferred<ExitStatus>();
  readonly #callsFailed = deferred();
  readonly #awaited = new KeepAlive();

  constructor(readonly parts: InstanceParts) {
    this.info = parts.info;
    this.session = parts.session;
    this.session.secrets = parts.output.secrets;
    if (parts.process) this.session.investigate = () => this.#investigate();
    this.session.caller.onRelease = (error) => {
      this.onCallEnd(error);
      this.onCapacity();
    };
    void parts.process?.ended.then(this.#gone.resolve);
    this.exited = this.#gone.promise.then((status) => this.#conclude(status));
  }

  get pid(): number | undefined {
    return this.parts.process?.pid;
  }

  /** False from the first lost connection, which can be well before a crash is reported. */
  get takesCalls(): boolean {
    return this.#state.name === 'running' && !this.#investigation;
  }

  get openCalls(): number {
    return this.session.caller.openCalls;
  }

  get running(): boolean {
    return this.#state.name === 'running';
  }

  /** False also for a process that has been replaced, and only finishes its calls. */
  get serving(): boolean {
    return this.running && !this.session.caller.refusing;
  }

  /** Keeps the host alive until the exit, for somebody who waits for it. */
  awaitExit(): Promise<PluginExit> {
    if (this.#state.name !== 'detached' && this.#state.name !== 'ended') this.#awaited.set(true);
    return this.exited;
  }

  /** The calls that outlast the grace period fail with `closed`. */
  close(closed = this.#error('CLOSED', 'has been closed.')): Promise<void> {
    this.closedError ??= closed;
    this.#closing ??= this.#close(closed);
    return this.#closing;
  }

  /** Kills a plugin whose start has failed, which is no crash. */
  async discard(): Promise<void> {
    if (this.#state.name === 'running') {
      this.#state = { name: 'stopping' };
      this.#kill();
    }
    await this.awaitExit();
  }

  /** Kills the process at once. `why` completes the sentence "The plugin was killed because". */
  killAsUnhealthy(why: string): void {
    if (this.#state.name !== 'running') return;
    this.#state = { name: 'killed', why };
    this.#kill();
  }

  /** Ends the calls as `close` does, and then lets go of the process. */
  async detach(): Promise<void> {
    const { process, files } = this.parts;
    const disown = process?.disown;
    if (!disown) {
      const rule =
        'that does not work on Windows, in a sandbox, with a custom runner, or after connect() to an address.';
      throw this.#error('UNIMPLEMENTED', `cannot be detached: ${rule}`);
    }
    if (this.#state.name !== 'running') throw this.crash ?? this.#error('CLOSED', 'has been closed.');
    const detached = this.#error('CLOSED', 'has been detached. Use connect() to call it again.');
    const detaching = (async () => {
      await this.#drain(detached);
      // A plugin without HostLink does not watch for its host, and need not be told.
      await this.session.control(wire.HostLink).detach({}, { timeoutMs: this.#graceMs }).catch(noop);
      if (this.#state.name !== 'draining') throw await this.exited.then(() => this.crash);
      this.#state = { name: 'detached' };
      this.session.close(detached);
      this.#awaited.dispose();
      disown();
      files.disown();
    })();
    this.#closing = detaching.catch(noop);
    await detaching;
  }

  get #graceMs(): number {
    return this.parts.options.shutdownGraceMs ?? DEFAULT_SHUTDOWN_GRACE_MS;
  }

  /** Resolves with what is left of the grace period. */
  #drain(closed: PluginError): Promise<number> {
    this.#state = { name: 'draining' };
    return drainCalls(this.session, closed, this.#graceMs);
  }

  async #close(closed: PluginError): Promise<void> {
    const { process, log } = this.parts;
    if (this.#state.name === 'running') {
      const leftMs = await this.#drain(closed);
      // The process can end while its calls drain.
      if ((this.#state as State).name === 'draining') {
        this.#state = { name: 'stopping' };
        if (process && !(await stopProcess(this.session, process, leftMs))) {
          log.logger.warn(`The plugin did not exit within shutdownGraceMs (${this.#graceMs}), and was killed.`);
        }
        this.#kill();
      }
    }
    await this.awaitExit();
  }

  #kill(): void {
    const unknown = { exitCode: null, signal: null };
    const { process, log } = this.parts;
    if (!process) {
      this.#gone.resolve(unknown);
      return;
    }
    process.kill('SIGKILL');
    void settlesWithin(process.ended, UNKILLABLE_MS).then((ended) => {
      if (!ended)
        log.logger.error(`Process ${process.pid} is still running after SIGKILL. The host no longer waits for it.`);
      this.#gone.resolve(unknown);
    });
  }

  /** A lost connection is not a dead process: the process either exits, or answers on a new connection. */
  #investigate(): Promise<void> {
    this.#investigation ??= (async () => {
      const answered = this.session.ping({ timeoutMs: INVESTIGATION_MS }).catch(() => this.#callsFailed.promise);
      await settlesWithin(answered, INVESTIGATION_MS);
      if (this.#state.name === 'ended') await this.#callsFailed.promise;
      this.#investigation = undefined;
      this.onCapacity();
    })();
    return this.#investigation;
  }

  async #conclude(status: ExitStatus): Promise<PluginExit> {
    const { process, files, log } = this.parts;
    const before = this.#state;
    const expected = before.name === 'stopping' || before.name === 'detached';
    this.#state = { name: 'ended' };
    if (process) await Promise.all([process.drainOutput(), this.session.drainOutput()]);
    if (!expected) {
      this.crash = this.#crashError(status, before);
      log.logger.error({ exitCode: status.exitCode, signal: status.signal }, this.crash.message);
      this.onCrash(this.crash);
    }
    this.session.close(this.crash ?? this.#error('CLOSED', 'has been closed.'));
    this.#callsFailed.resolve();
    await files.remove();
    this.#awaited.dispose();
    return { ...status, expected };
  }

  #crashError(status: ExitStatus, before: State): PluginError {
    const stderr = this.parts.output.tail('stderr');
    const what =
      before.name === 'killed'
        ? `was ${this.pid ? 'killed' : 'abandoned'} because ${before.why}`
        : `crashed: it ${describeExit(status)}`;
    const message = withTail(`${peerLabel(this.session.peer)} ${what}.`, 'stderr', stderr);
    return new PluginError('CRASHED', message, { plugin: this.info.name, ...status, stderr });
  }

  #error(code: PluginError['code'], what: string): PluginError {
    return new PluginError(code, `${peerLabel(this.session.peer)} ${what}`, { plugin: this.info.name });
  }
}
