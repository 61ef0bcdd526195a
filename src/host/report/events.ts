import type { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import { isPromiseLike, KeepAlive, PluginError, quote } from '#core';
import type { PluginStatus } from './status.js';

/** Events that a subscriber has lost. */
export interface Dropped {
  /** The plugin, or null for a subscription of the host's. */
  readonly subscriber: string | null;
  readonly topic: string;
  readonly count: number;
  /** Its queue was full, its handler failed or crashed, or it was unloaded or closed. */
  readonly reason: 'overflow' | 'failed' | 'closed';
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
  /** At most once a second for one subscriber, topic and reason. */
  dropped: [dropped: Dropped];
}

const EVENT_NAMES = Object.keys({
  loaded: 0,
  unloaded: 0,
  crashed: 0,
  restarted: 0,
  reloaded: 0,
  disabled: 0,
  problem: 0,
  dropped: 0,
} satisfies Record<keyof HostEvents, 0>);

export type Emit = <Name extends keyof HostEvents>(name: Name, ...payload: HostEvents[Name]) => void;

/** Calls an emitter's listeners so that none can crash the host, and keeps the host alive while anybody listens. */
export class SafeEmitter {
  readonly #keepAlive = new KeepAlive();
  #closed = false;

  constructor(
    private readonly emitter: EventEmitter,
    private readonly logger: Logger,
  ) {
    const own = ['newListener', 'removeListener'];
    const listened = (): boolean => emitter.eventNames().some((name) => !own.includes(name as string));
    emitter.on('removeListener', () => this.#keepAlive.set(!this.#closed && listened()));
    emitter.on('newListener', (name) => {
      if (typeof name === 'string') assertNoNearMiss(name);
      this.#keepAlive.set(!this.#closed);
    });
  }

  /** A plugin decides when some events happen, so a listener that throws would be its way to crash the host. */
  readonly emit: Emit = (name, payload) => {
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

/** Other names are allowed: `events.once()` listens for "error", and other libraries for names of their own. */
function assertNoNearMiss(name: string): void {
  if (name.length <= 3 || EVENT_NAMES.includes(name)) return;
  const meant = EVENT_NAMES.find((each) => each.startsWith(name));
  if (meant) throw new PluginError('INVALID_ARGUMENT', `A host has no event ${quote(name)}. Did you mean "${meant}"?`);
}
