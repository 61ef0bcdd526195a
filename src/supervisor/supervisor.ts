import pLimit from 'p-limit';
import { Condition, type Invoke, noop, outsideRequest, PluginError, quote, settlesWithin } from '#core';
import type { PluginProfile } from '../instance/info.js';
import type { Instance } from '../instance/instance.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { RestartBudget } from './budget.js';
import type { Launcher } from './launcher.js';
import { closeAll, startAll } from './launcher.js';
import { PendingWork } from './pending.js';
import { Pool, type PoolListener } from './pool.js';
import { Router } from './router.js';
import { type Event, type State, transition } from './state.js';

export interface SupervisorListener extends Pick<PoolListener, 'crashed' | 'restarted' | 'troubled'> {
  /** A start has succeeded, so any earlier trouble is over. */
  recovered(): void;
  disabled(error: PluginError): void;
}

/** The default limit on the delay before a restart, and on a start. */
const RESTART_WAIT_MS = 20_000;

/** Keeps one plugin serving through crashes, reloads and idle times. Its `invoke` stays valid through all of them. */
export class Supervisor {
  readonly invoke: Invoke;
  /** What the latest version to run said of itself. Undefined for a lazy plugin that has never run. */
  info: PluginProfile | undefined;
  #state: State = { name: 'idle' };
  #launcher: Launcher;
  /** There is one in the states `running` and `restarting`. */
  #pool: Pool | undefined;
  /** That one, and those before it whose processes are not gone yet. */
  readonly #pools = new Set<Pool>();
  /** For starts that calls set off. A pool has its own. */
  #wakeBudget: RestartBudget;
  #idleTimer: NodeJS.Timeout | undefined;
  /** Why the latest start that a call set off has failed. */
  #wakeError: PluginError | undefined;
  readonly #stateChange = new Condition();
  readonly #router: Router;
  /** Starts and reloads happen one at a time. */
  readonly #turns = pLimit(1);
  readonly #retiring = new PendingWork();
  readonly #lifetime = new AbortController();

  constructor(
    readonly name: string,
    launcher: Launcher,
    private readonly listener: SupervisorListener,
  ) {
    this.#launcher = launcher;
    this.#wakeBudget = new RestartBudget(launcher.policy.restart);
    this.#router = new Router(
      { plugin: name, isHost: false },
      {
        pool: () => this.#pool,
        refusal: () => ('error' in this.#state ? this.#state.error : undefined),
        maxQueuedCalls: () => this.#launcher.policy.maxQueuedCalls,
        onWaiting: () => this.#wake(),
      },
    );
    this.invoke = this.#router.invoke;
  }

  get state(): State['name'] {
    return this.#state.name;
  }

  get pids(): number[] {
    return (this.#pool?.instances ?? []).flatMap(({ pid }) => pid ?? []);
  }

  /** With those that have been replaced, and still finish their calls. */
  get allPids(): number[] {
    return [...this.#pools].flatMap((pool) => pool.allInstances).flatMap(({ pid }) => pid ?? []);
  }

  /** The first start. `started` are any processes that were started to learn the name. A lazy plugin's are stopped. */
  async start(started: readonly Instance[]): Promise<void> {
    this.info = started[0]?.info;
    if (this.#launcher.policy.lazy) return this.#retiring.add(closeAll(started));
    this.#apply({ name: 'wake' });
    if (started.length === 0) await this.#inTurn(() => this.#startPool());
    else await this.#inTurn(() => this.#putInService(new Pool(this.#launcher, started), noop));
  }

  /** Resolves when a process is up, and starts one if the plugin is idle. A start has its limits, and restarts have none. */
  async whenUp(): Promise<void> {
    this.#wake();
    while (this.state === 'starting') await this.#stateChange.wait();
    if (this.state === 'restarting' && !(await settlesWithin(this.#stateChange.wait(), RESTART_WAIT_MS))) {
      const message = `Plugin ${quote(this.name)} has crashed, and is not back after ${RESTART_WAIT_MS} ms.`;
      throw new PluginError('UNAVAILABLE', message, { plugin: this.name });
    }
    if ('error' in this.#state) throw this.#state.error;
    if (this.state === 'idle' && this.#wakeError) throw this.#wakeError;
  }

  /**
   * Starts the new version, has `check` look at it, and switches. If any of that fails, the old version serves on.
   * Resolves at the switch, with a promise of the old version's end.
   */
  reload(prepare: () => Promise<Launcher>, check: (info: PluginProfile) => void): Promise<{ retired: Promise<void> }> {
    return this.#inTurn(async () => {
      this.#assertOpen();
      const launcher = await prepare();
      // With no process to replace, the next call starts the new version.
      if (this.#state.name === 'idle' && launcher.policy.lazy) {
        this.#follow(launcher);
        this.info = undefined;
        return { retired: Promise.resolve() };
      }
      const pool = await this.#newPool(launcher, undefined).catch((error) => this.#assertOpen(error));
      return this.#putInService(pool as Pool, check);
    });
  }

  /** Resolves when every process is gone, those that were starting or draining too. */
  async close(error: PluginError): Promise<void> {
    this.#apply({ name: 'close', error });
    this.#lifetime.abort();
    await this.#inTurn(noop);
    await this.#retiring.finished();
  }

  #inTurn<T>(work: () => T | Promise<T>): Promise<T> {
    return outsideRequest(() => this.#turns(work));
  }

  /** The one place where the state changes. Returns whether it did. */
  #apply(event: Event): boolean {
    const state = transition(this.#state, event);
    if (state === this.#state) return false;
    this.#state = state;
    this.#stateChange.notify();
    if (state.name !== 'running' && state.name !== 'restarting') void this.#swap(undefined);
    if ('error' in state) this.#router.queue.failAll(state.error);
    if (state.name === 'disabled') this.listener.disabled(state.error);
    return true;
  }

  #wake(): void {
    if (!this.#apply({ name: 'wake' })) return;
    void this.#inTurn(async () => {
      // A reload that was ahead in the line may have done the job.
      if (this.#state.name !== 'starting') return;
      try {
        await this.#startPool();
      } catch (error) {
        if (!this.#lifetime.signal.aborted) this.#onWakeFailed(error as PluginError);
      }
    });
  }

  async #startPool(): Promise<void> {
    await this.#putInService(await this.#newPool(this.#launcher, this.name), noop);
  }

  async #newPool(launcher: Launcher, name: string | undefined): Promise<Pool> {
    const start = (signal: AbortSignal): Promise<Instance> => launcher.start(signal, name);
    return new Pool(launcher, await startAll(launcher.policy, start, this.#lifetime.signal));
  }

  #onWakeFailed(error: PluginError): void {
    this.#wakeError = error;
    this.#router.queue.failAll(error);
    if (!machineFaultOf(error) && this.#wakeBudget.spend(0) === undefined) {
      this.#giveUp(this.#wakeBudget.verdict, error);
    } else {
      this.#apply({ name: 'rest' });
      this.listener.troubled(error);
    }
  }

  async #putInService(pool: Pool, check: (info: PluginProfile) => void): Promise<{ retired: Promise<void> }> {
    try {
      check(pool.info);
      await pool.activate(this.#lifetime.signal);
      this.#assertOpen();
    } catch (error) {
      await pool.close();
      this.#assertOpen(error);
    }
    this.info = pool.info;
    this.#wakeError = undefined;
    this.#follow(pool.launcher);
    const retired = this.#swap(pool);
    pool.supervise(this.#listenTo(pool));
    this.#onUp();
    return { retired };
  }

  #follow(launcher: Launcher): void {
    this.#launcher = launcher;
    this.#wakeBudget = new RestartBudget(launcher.policy.restart);
  }

  #listenTo(pool: Pool): PoolListener {
    return {
      room: () => {
        this.#router.flow();
        this.#idleTimer?.refresh();
      },
      crashed: (pid, error) => {
        if (pool === this.#pool && pool.instances.length === 0) this.#apply({ name: 'allDown' });
        this.listener.crashed(pid, error);
      },
      restarted: (pid) => {
        this.#onUp();
        this.listener.restarted(pid);
      },
      troubled: (error) => this.listener.troubled(error),
      heldUp: (error) => {
        if (pool === this.#pool && pool.instances.length === 0) this.#router.queue.failAll(error);
      },
      seatLost: (verdict, cause) => {
        if (pool !== this.#pool) return;
        if (!pool.viable) return this.#giveUp(verdict, cause);
        const message = `Plugin ${quote(this.name)} runs with one process fewer until it is reloaded, because ${verdict}.`;
        this.listener.troubled(new PluginError('CRASHED', message, { plugin: this.name, cause }));
      },
    };
  }

  #onUp(): void {
    this.#apply({ name: 'up' });
    this.#router.flow();
    this.#idleTimer?.refresh();
    this.listener.recovered();
  }

  #giveUp(verdict: string, cause: PluginError): void {
    const message = `Plugin ${quote(this.name)} is disabled because ${verdict}. Mend it, and reload it.\n${cause.message}`;
    this.#apply({ name: 'giveUp', error: new PluginError('DISABLED', message, { plugin: this.name, cause }) });
  }

  /** Makes `pool` the one that takes calls. Resolves when the one before it is gone. */
  async #swap(pool: Pool | undefined): Promise<void> {
    const old = this.#pool;
    this.#pool = pool;
    if (pool) this.#pools.add(pool);
    clearTimeout(this.#idleTimer);
    const idleMs = pool?.launcher.policy.idleTimeoutMs;
    this.#idleTimer = idleMs === undefined ? undefined : setTimeout(() => this.#restIfIdle(), idleMs).unref();
    // Only a reload leaves open calls more time than the grace period.
    const drain = pool && { ms: pool.launcher.policy.drainTimeoutMs, cut: this.#lifetime.signal };
    if (!old) return;
    await this.#retiring.add(old.close(drain));
    this.#pools.delete(old);
  }

  #restIfIdle(): void {
    const busy = this.#pool?.instances.some((instance) => instance.openCalls > 0 || instance.session.broker.busy);
    if (busy || this.#router.queue.size > 0 || !this.#apply({ name: 'rest' })) this.#idleTimer?.refresh();
  }

  /** Throws `CLOSED` if the plugin has been unloaded, which explains whatever else went wrong, and else `error` if given. */
  #assertOpen(error?: unknown): void {
    if (this.#state.name === 'closed') throw this.#state.error;
    if (error) throw error;
  }
}
