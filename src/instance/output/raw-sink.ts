import type { Writable } from 'node:stream';
import { messageOf, noop } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import type { PluginLog } from './plugin-log.js';

/** Copies a plugin's output, unchanged, to a stream of the application. A failure of the stream never ends the host. */
export class RawSink {
  #warned = false;

  constructor(
    private readonly stream: Writable,
    private readonly option: string,
    private readonly log: PluginLog,
  ) {}

  /** A slow stream slows the plugin's output, as a pipe would. A closed stream is ignored. */
  write(chunk: Buffer): Promise<void> | undefined {
    if (this.stream.writable === false) return undefined;
    return new Promise((resolve) => {
      const done = (error?: unknown): void => {
        if (error) this.#onError(error);
        resolve();
      };
      try {
        if (this.stream.write(chunk, done)) resolve();
      } catch (error) {
        done(error);
      }
    });
  }

  #onError(error: unknown): void {
    // The stream emits the error next, which would crash the process without a listener.
    if (this.stream.listenerCount?.('error') === 0) this.stream.once('error', noop);
    if (this.#warned) return;
    this.#warned = true;
    this.log.logger.warn(`The ${this.option} stream cannot be written: ${machineFaultOf(error) ?? messageOf(error)}.`);
  }
}
