import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { onAbort, PluginError, quote, settlesWithin, unlessAborted } from '#core';
import type { Profile } from '../process/info.js';
import type { Instance } from '../process/instance.js';
import { RestartBudget } from './budget.js';
import { watchHealth } from './health.js';
import type { Policy } from './options.js';
import { Pending } from './pending.js';

/** One version of a plugin: how to start it, and how to look after it. */
export interface Recipe {
  readonly policy: Policy;
  /** `name` is given once it is settled. If this fails, nothing is left. */
  start(signal: AbortSignal, name: string | undefined): Promise<Instance>;
  /** Makes a started process ready for calls. If this fails, the process is gone. */
  activate(instance: Instance, signal: AbortSignal): Promise<void>;
}

export interface PoolListener {
  /** A call could be placed that could not be before. */
  room(): void;
  crashed(pid: number | undefined, error: PluginError): void;
  restarted(pid: number | undefined): void;
  restartFailed(error: PluginError): void;
  /** A process has been lost, and the budget allows no other in its place. */
  seatLost(verdict: string, cause: PluginError): void;
}

/** The processes of one version of a plugin, each replaced when it crashes. */
export class Pool {
  readonly info: Profile;
  readonly budget: RestartBudget;
  /** The processes that are up. */
  #up: Instance[];
  /** How many replacements are due. */
  #due = 0;
  #turn = 0;
  /** Whatever has to finish before nothing of this pool is left. */
  readonly #pending = new Pending();
  readonly #retired = new AbortController();

  /** Starts all the processes, or leaves none. They wait for `activate`. */
  static async start(recipe: Recipe, signal: AbortSignal, name?: string): Promise<Pool> {
    const failed = new AbortController();
    const abort = (): void => failed.abort(signal.reason);
    const stopListening = onAbort(signal, abort);
    if (signal.aborted) abort();
    const errors: unknown[] = [];
    const starts = Array.from({ length: recipe.policy.instances }, () =>
      recipe.start(failed.signal, name).catch((error) => {
        errors.push(error);
        abort();
      }),
    );
    const instances = (await Promise.all(starts)).filter((instance) => instance !== undefined);
    stopListening();
    // The pool goes by the first one's name, and a process gets the settings and the state of its own.
    const names = [...new Set(instances.map(({ info }) => info.name))];
    if (names.length > 1) {
      errors.push(
        new PluginError(
          'HANDSHAKE_FAILED',
          `The processes of one plugin call themselves ${names.map(quote).join(' and ')}.`,
        ),
      );
    }
    if (errors.length === 0) return new Pool(recipe, instances);
    await Promise.all(instances.map((instance) => instance.close()));
    throw errors[0];
  }

  private constructor(
    readonly recipe: Recipe,
    instances: Instance[],
  ) {
    this.#up = instances;
    this.info = (instances[0] as Instance).info;
    this.budget = new RestartBudget(recipe.policy.restart);
    // Each replacement that is due listens to this.
    setMaxListeners(0, this.#retired.signal);
  }

  get instances(): readonly Instance[] {
    return this.#up;
  }

  /** False once no process is up or due. */
  get viable(): boolean {
    return this.#up.length + this.#due > 0;
  }

  /** Makes the processes ready for calls. Fails if one of them has crashed while it waited. */
  async activate(signal: AbortSignal): Promise<void> {
    await Promise.all(this.#up.map((instance) => this.recipe.activate(instance, signal)));
    const lost = this.#up.find((instance) => !instance.running);
    if (lost) throw await lost.exited.then(() => lost.crash);
  }

  /** From here on, crashes are reported and made good. */
  supervise(listener: PoolListener): void {
    for (const instance of this.#up) this.#watch(instance, listener);
  }

  /** The least busy process that can take a call. Equals take turns. */
  pick(): Instance | undefined {
    const up = this.#up;
    let best: Instance | undefined;
    let fewest = this.recipe.policy.maxCallsPerInstance;
    for (let offset = 0; offset < up.length; offset++) {
      const instance = up[(this.#turn + offset) % up.length] as Instance;
      if (instance.openCalls >= fewest || !instance.trusted) continue;
      best = instance;
      fewest = instance.openCalls;
    }
    if (best) this.#turn = (this.#turn + 1) % up.length;
    return best;
  }

  /** Stops every process, and starts no other. Open calls get `drain.ms` before the grace period, or until `drain.cut`. */
  async close(drain?: { ms: number; cut: AbortSignal }): Promise<void> {
    this.#retired.abort();
    const closed = new PluginError('CLOSED', `Plugin ${quote(this.info.name)} has been replaced or stopped.`, {
      plugin: this.info.name,
    });
    const closing = this.#up.splice(0).map(async (instance) => {
      if (drain) await settlesWithin(unlessAborted(instance.session.caller.drain(closed), drain.cut), drain.ms);
      await instance.close();
    });
    for (const each of closing) void this.#pending.add(each);
    await this.#pending.finished();
  }

  #watch(instance: Instance, listener: PoolListener): void {
    const since = performance.now();
    const { health } = this.recipe.policy;
    if (health) watchHealth(instance, health);
    instance.onRoom = listener.room;
    instance.onCrash = (error) => {
      this.#up = this.#up.filter((other) => other !== instance);
      void this.#pending.add(instance.exited);
      const delay = this.#retired.signal.aborted ? undefined : this.budget.spend(performance.now() - since);
      if (delay !== undefined) void this.#pending.add(this.#replace(delay, listener));
      listener.crashed(instance.pid, error);
      if (delay === undefined && !this.#retired.signal.aborted) listener.seatLost(this.budget.verdict, error);
    };
  }

  async #replace(firstDelay: number, listener: PoolListener): Promise<void> {
    const { signal } = this.#retired;
    let failure: PluginError | undefined;
    this.#due++;
    for (let delay: number | undefined = firstDelay; delay !== undefined; delay = this.budget.spend(0)) {
      const outcome = await this.#startAfter(delay).catch((error: PluginError) => error);
      if (signal.aborted) return outcome instanceof Error ? undefined : outcome.close();
      if (!(outcome instanceof Error)) {
        this.#due--;
        this.#up.push(outcome);
        this.#watch(outcome, listener);
        return listener.restarted(outcome.pid);
      }
      failure = outcome;
      listener.restartFailed(failure);
    }
    this.#due--;
    listener.seatLost(this.budget.verdict, failure as PluginError);
  }

  async #startAfter(delay: number): Promise<Instance> {
    const { signal } = this.#retired;
    // A call that waits for this keeps the host alive by itself.
    await sleep(delay, undefined, { signal, ref: false });
    const instance = await this.recipe.start(signal, this.info.name);
    await this.recipe.activate(instance, signal);
    if (!instance.running) throw await instance.exited.then(() => instance.crash);
    return instance;
  }
}
