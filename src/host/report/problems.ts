import type { Logger } from 'pino';
import { messageOf, PluginError } from '#core';
import type { Emit, Problem } from './events.js';

export interface AliasedProblem extends Problem {
  /** Which of the plugins at the path has the problem: see `aliasOf`. */
  readonly alias: string | undefined;
}

/** What is wrong at present: the latest error of each plugin or path, until it loads or goes away. */
export class Problems {
  constructor(
    private readonly logger: Logger,
    private readonly emit: Emit,
    private readonly errors = new Map<string, Map<string | undefined, PluginError>>(),
    private readonly alias?: string,
  ) {}

  /** The same problems, with `get`, `report` and `clear` for one of the plugins that share a path. */
  of(alias: string | undefined): Problems {
    return new Problems(this.logger, this.emit, this.errors, alias);
  }

  list(): Problem[] {
    return this.all().map(({ path, error }) => ({ path, error }));
  }

  all(): AliasedProblem[] {
    return [...this.errors.keys()].sort().flatMap((path) => this.at(path));
  }

  /** Those of every plugin at the path. */
  at(path: string): AliasedProblem[] {
    const problems = [...(this.errors.get(path) ?? [])].map(([alias, error]) => ({ path, alias, error }));
    return problems.sort((a, b) => ((a.alias ?? '') < (b.alias ?? '') ? -1 : 1));
  }

  get(path: string): PluginError | undefined {
    return this.errors.get(path)?.get(this.alias);
  }

  /** Returns the error as it is listed. */
  report(path: string, thrown: unknown): PluginError {
    const error =
      thrown instanceof PluginError
        ? thrown
        : new PluginError('SPAWN_FAILED', messageOf(thrown), { cause: thrown, plugin: this.alias });
    this.errors.set(path, (this.errors.get(path) ?? new Map()).set(this.alias, error));
    this.logger.warn({ plugin: error.plugin ?? this.alias, path, code: error.code }, error.message);
    this.emit('problem', { path, error });
    return error;
  }

  clear(path: string): void {
    const errors = this.errors.get(path);
    errors?.delete(this.alias);
    if (errors?.size === 0) this.errors.delete(path);
  }
}
