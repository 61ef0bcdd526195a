import { type Deferred, deferred } from '../async.js';
import { ChurnMap } from '../churn-map.js';
import type { PluginError } from '../errors/plugin-error.js';

/** The open calls of one side, and whether that side accepts new calls. */
export class OpenCalls<T> extends ChurnMap<T, true> {
  /** Once this is set, new calls fail with it. */
  rejection: PluginError | undefined;
  #idle: Deferred<void> | undefined;

  override delete(call: T): boolean {
    if (!super.delete(call)) return false;
    if (this.size === 0) this.#idle?.resolve();
    return true;
  }

  /** Fails new calls with `error`, and resolves when the open calls have ended. */
  drain(error: PluginError): Promise<void> {
    this.rejection ??= error;
    if (this.size === 0) return Promise.resolve();
    this.#idle ??= deferred();
    return this.#idle.promise;
  }
}
