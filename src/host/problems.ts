import type { Logger } from 'pino';
import { messageOf, PluginError } from '#core';
import type { Announce, Problem } from './events.js';

/** What is wrong at present: the latest error of each path, until that path loads or goes away. */
export class Problems {
  readonly #errors = new Map<string, PluginError>();

  constructor(
    private readonly logger: Logger,
    private readonly announce: Announce,
  ) {}

  list(): Problem[] {
    return [...this.#errors.keys()].sort().map((path) => ({ path, error: this.#errors.get(path) as PluginError }));
  }

  get(path: string): PluginError | undefined {
    return this.#errors.get(path);
  }

  /** Returns the error as it is listed. */
  raise(path: string, thrown: unknown): PluginError {
    const error =
      thrown instanceof PluginError ? thrown : new PluginError('SPAWN_FAILED', messageOf(thrown), { cause: thrown });
    this.#errors.set(path, error);
    this.logger.warn({ plugin: error.plugin, path, code: error.code }, error.message);
    this.announce('problem', { path, error });
    return error;
  }

  clear(path: string): void {
    this.#errors.delete(path);
  }
}
