import { type Deferred, deferred } from '../async.js';
import { ChurnMap } from '../churn-map.js';
import type { PluginError } from '../errors/plugin-error.js';

/** The calls that are under way on one side, and whether it takes more. */
export class OpenCalls<T> extends ChurnMap<T, true> {
  /** What a new call fails with, if it does. */
  refusal: PluginError | undefined;
  #idle: Deferred<void> | undefined;

  override delete(call: T): boolean {
    if (!super.delete(call)) return false;
    if (this.size === 0) this.#idle?.resolve();
    return true;
  }

  /** Refuses new calls with `error`, and resolves when the open ones have ended. */
  drain(error: PluginError): Promise<void> {
    this.refusal ??= error;
    if (this.size === 0) return Promise.resolve();
    this.#idle ??= deferred();
    return this.#idle.promise;
  }
}
