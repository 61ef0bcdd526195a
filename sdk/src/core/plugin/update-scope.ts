import { AsyncLocalStorage } from 'node:async_hooks';
import { isPromiseLike, settlesWithin } from '../async.js';
import { PluginError } from '../errors/plugin-error.js';
import { quote } from '../text.js';

/** The timeout of an update's function. Later operations on the key wait for the update, so it must not hang. */
const MAX_FUNCTION_MS = 10_000;

interface Run {
  readonly key: string;
}

/** Runs the functions that a plugin passes to `update`, and detects whether the current code is inside one. */
export class UpdateScope {
  readonly #storage = new AsyncLocalStorage<Run>();
  /** Needed because a timer or a promise that a function created still sees its `Run` after the function has ended. */
  readonly #running = new Set<Run>();

  /** The key that is being updated, if the current code is inside an update's function that is still running. */
  get key(): string | undefined {
    const run = this.#storage.getStore();
    return run && this.#running.has(run) ? run.key : undefined;
  }

  async run(key: string, change: () => unknown): Promise<unknown> {
    const run = { key };
    this.#running.add(run);
    try {
      // A lazy thenable does its work in `then`, so `then` must also be called inside the scope.
      const result = this.#storage.run(run, () => {
        const returned = change();
        return isPromiseLike(returned) ? Promise.resolve(returned) : returned;
      });
      if (!(result instanceof Promise) || (await settlesWithin(result, MAX_FUNCTION_MS))) return result;
      const message =
        `The update of ${quote(key)} timed out, because its function took over ${MAX_FUNCTION_MS / 1000} s. ` +
        'Nothing was changed. Do slow work before update().';
      throw new PluginError('DEADLINE_EXCEEDED', message);
    } finally {
      this.#running.delete(run);
      // Before Node 24, a storage that is enabled slows down every promise of the process.
      if (this.#running.size === 0) this.#storage.disable();
    }
  }
}
