import { availableParallelism } from 'node:os';
import pLimit, { type LimitFunction } from 'p-limit';
import { onAbort, PluginError } from '#core';
import type { Instance } from '../process/instance.js';
import { activate, newLimit, startInstance } from '../process/start.js';
import { policyOf } from '../supervisor/options.js';
import type { Recipe } from '../supervisor/pool.js';
import type { Metrics } from './metrics.js';
import type { Plan } from './source.js';

/** Starts the processes of a whole host, a bounded number at a time. */
export class Starter {
  readonly #inTurn: LimitFunction;

  constructor(
    concurrency: number | undefined,
    private readonly metrics: Metrics | undefined,
  ) {
    this.#inTurn = pLimit(concurrency ?? Math.max(4, availableParallelism()));
  }

  recipeFor({ options, fallbackName }: Plan): Recipe {
    return {
      policy: policyOf(options),
      start: (signal, name = options.name) =>
        this.#whenItsTurn(signal, async () => {
          // The clock starts here: waiting for a turn is not the plugin's fault.
          using limit = newLimit({ ...options, signal });
          const starting = startInstance({ ...options, name }, limit, fallbackName);
          this.metrics?.observeStart(name ?? fallbackName, starting);
          return await starting;
        }),
      async activate(instance, signal) {
        using limit = newLimit({ ...options, signal });
        await activate(instance, limit);
      },
    };
  }

  /** A start that is cancelled before its turn fails at once. One that has begun fails when it has cleaned up. */
  #whenItsTurn(signal: AbortSignal, start: () => Promise<Instance>): Promise<Instance> {
    return new Promise((resolve, reject) => {
      const cancel = (): void => reject(new PluginError('CANCELLED', 'The start was cancelled.'));
      const stopListening = onAbort(signal, cancel);
      if (signal.aborted) cancel();
      void this.#inTurn(async () => {
        stopListening();
        if (!signal.aborted) await start().then(resolve, reject);
      });
    });
  }
}
