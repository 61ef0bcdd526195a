import type { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import { isPromiseLike, KeepAlive, type PluginError } from '#core';

/** One entry of `host.list()`. */
export interface PluginStatus {
  readonly name: string;
  readonly version: string | undefined;
  /**
   * `idle`: stopped until its next call. `starting` and `restarting`: calls wait. `running`: at least one process
   * is up. `disabled`: it has crashed too often, and calls fail until it is reloaded.
   */
  readonly state: 'idle' | 'starting' | 'running' | 'restarting' | 'disabled';
  readonly pids: readonly number[];
  /** The names of the contracts that it provides. Empty if it has not said. */
  readonly contracts: readonly string[];
  /** Its file or folder, or the command that it was loaded with. */
  readonly path: string;
}

/** What could not be loaded, or has stopped working, and why. */
export interface Problem {
  readonly path: string;
  readonly error: PluginError;
}

export interface HostEvents {
  loaded: [plugin: PluginStatus];
  unloaded: [plugin: Pick<PluginStatus, 'name' | 'version' | 'path'>];
  /** `pid` is that of the process which has ended. */
  crashed: [plugin: PluginStatus & { readonly pid: number | undefined; readonly error: PluginError }];
  /** `pid` is that of the new process. */
  restarted: [plugin: PluginStatus & { readonly pid: number | undefined }];
  /** The new version takes the calls. The old one may still be finishing its own. */
  reloaded: [plugin: PluginStatus];
  disabled: [plugin: PluginStatus & { readonly error: PluginError }];
  problem: [problem: Problem];
}

export type Announce = <Name extends keyof HostEvents>(name: Name, ...payload: HostEvents[Name]) => void;

/** Calls an emitter's listeners so that none can upset the host, and keeps the host alive while anybody listens. */
export class Announcer {
  readonly #keepAlive = new KeepAlive();
  #closed = false;

  constructor(
    private readonly emitter: EventEmitter,
    private readonly logger: Logger,
  ) {
    const own = ['newListener', 'removeListener'];
    const listened = (): boolean => emitter.eventNames().some((name) => !own.includes(name as string));
    emitter.on('removeListener', () => this.#keepAlive.set(!this.#closed && listened()));
    emitter.on('newListener', () => this.#keepAlive.set(!this.#closed));
  }

  /** A plugin decides when some events happen, so a listener that throws would be its way to crash the host. */
  readonly announce: Announce = (name, payload) => {
    const report = (error: unknown): void => this.logger.error({ err: error }, `A listener of "${name}" has thrown.`);
    for (const listener of this.emitter.rawListeners(name)) {
      try {
        const result: unknown = listener.call(this.emitter, payload);
        if (isPromiseLike(result)) result.then(undefined, report);
      } catch (error) {
        report(error);
      }
    }
  };

  close(): void {
    this.#closed = true;
    this.#keepAlive.dispose();
  }
}
