import { clearTimeout, setTimeout } from 'node:timers';
import pLimit from 'p-limit';
import { Condition, type Invoke, noop, outsideRequest, PluginError, quote, settlesWithin } from '#core';
import type { Instance } from '../instance/instance.js';
import type { PluginProfile } from '../instance/profile.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { RestartBudget } from './budget.js';
import { closeAll, type Launcher, startAll } from './launcher.js';
import { PendingWork } from './pending.js';
import { Pool, type PoolListener } from './pool.js';
import { Router } from './router.js';
import { type Event, type State, transition } from './state.js';

export interface SupervisorListener extends Pick<PoolListener, 'crashed' | 'restarted' | 'problem'> {
  /** A start has succeeded, so any earlier problem is over. */
  recovered(): void;
  disabled(error: PluginError): void;
}

/** The default longest delay before a restart, plus the default timeout of a start. */
const RESTART_WAIT_MS = 20_000;

/** Keeps one plugin serving through crashes, reloads and idle times. Its `invoke` stays valid through all of them. */
export class Supervisor {
  readonly invoke: Invoke;
  /** What the latest version to run has reported. Undefined for a lazy plugin that has never run. */
  info: PluginProfile | undefined;
  #state: State = { name: 'idle' };
  #launcher: Launcher;
  /** The pool that takes the calls. There is one in the states `running` and `restarting`. */
  #pool: Pool | undefined;
  /** Also the earlier pools whose processes are not gone yet. */
  readonly #pools = new Set<Pool>();
  /** For the starts of an idle plugin, which a call triggers. A pool has its own budget for restarts. */
  #wakeBudget: RestartBudget;
  #idleTimer: NodeJS.Timeout | undefined;
  /** Why the latest of those starts has failed. */
  #wakeError: PluginError | undefined;
  readonly #stateChange = new Condition();
  readonly #router: Router;
  /** Starts and reloads happen one at a time. */
  readonly #startQueue = pLimit(1);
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

  /** Also the processes that have been replaced, and are finishing their calls. */
  get allPids(): number[] {
    return [...this.#pools].flatMap((pool) => pool.allInstances).flatMap(({ pid }) => pid ?? []);
  }

  /** The first start. `started` are any processes that were started to learn the name. A lazy plugin's are stopped. */
  async start(started: readonly Instance[]): Promise<void> {
    this.info = started[0]?.info;
    if (this.#launcher.policy.lazy) return this.#retiring.add(closeAll(started));
    this.#apply({ name: 'wake' });
    if (started.length === 0) await this.#oneAtATime(() => this.#startPool());
    else await this.#oneAtATime(() => this.#putInService(new Pool(this.#launcher, started), noop));
  }

  /**
   * Resolves when a process is up, and starts one if the plugin is idle. Restarts can go on, so that wait is limited.
   */
  async whenUp(): Promise<void> {
    this.#wake();
    while (this.state === 'starting') await this.#stateChange.wait();
    if (this.state === 'restarting' && !(await settlesWithin(this.#stateChange.wait(), RESTART_WAIT_MS))) {
      const message = `Plugin ${quote(this.name)} has crashed, and has not restarted within ${RESTART_WAIT_MS} ms.`;
      throw new PluginError('UNAVAILABLE', message, { plugin: this.name });
    }
    if ('error' in this.#state) throw this.#state.error;
    if (this.state === 'idle' && this.#wakeError) throw this.#wakeError;
  }

  /**
   * Starts the new version, has `check` look at it, and switches. If any of that fails, the old version serves on.
   * Resolves at the switch, with a promise of the old version's end.
   */
  reload(
    newLauncher: () => Promise<Launcher>,
    check: (info: PluginProfile) => void,
  ): Promise<{ retired: Promise<void> }> {
    return this.#oneAtATime(async () => {
      this.#assertOpen();
      const launcher = await newLauncher();
      // With no process to replace, the next call starts the new version.
      if (this.#state.name === 'idle' && launcher.policy.lazy) {
        this.#useLauncher(launcher);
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
    await this.#oneAtATime(noop);
    await this.#retiring.finished();
  }

  #oneAtATime<T>(work: () => T | Promise<T>): Promise<T> {
    return outsideRequest(() => this.#startQueue(work));
  }

  /** The one place where the state changes. Returns whether it did. */
  #apply(event: Event): boolean {
    const state = transition(this.#state, event);
    if (state === this.#state) return false;
    this.#state = state;
    this.#stateChange.notify();
    if (state.name !== 'running' && state.name !== 'restarting') void this.#switchPool(undefined);
    if ('error' in state) this.#router.queue.failAll(state.error);
    if (state.name === 'disabled') this.listener.disabled(state.error);
    return true;
  }

  #wake(): void {
    if (!this.#apply({ name: 'wake' })) return;
    void this.#oneAtATime(async () => {
      // A reload that was ahead in the queue may have started the plugin already.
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
      this.#giveUp(this.#wakeBudget.exhaustedReason, error);
    } else {
      this.#apply({ name: 'rest' });
      this.listener.problem(error);
    }
  }

  async #putInService(pool: Pool, check: (info: PluginProfile) => void): Promise<{ retired: Promise<void> }> {
    try {
      check(pool.info);
      await pool.activate(this.#lifetime.signal);
      this.#assertOpen();
      // A dependent plugin may have been loaded, or a contract asked for, while the start hook ran.
      check(pool.info);
    } catch (error) {
      await pool.close();
      this.#assertOpen(error);
    }
    this.info = pool.info;
    this.#wakeError = undefined;
    this.#useLauncher(pool.launcher);
    const retired = this.#switchPool(pool);
    pool.supervise(this.#listenTo(pool));
    this.#onUp();
    return { retired };
  }

  #useLauncher(launcher: Launcher): void {
    this.#launcher = launcher;
    this.#wakeBudget = new RestartBudget(launcher.policy.restart);
  }

  #listenTo(pool: Pool): PoolListener {
    return {
      capacityFreed: () => {
        this.#router.dispatch();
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
      problem: (error) => this.listener.problem(error),
      blocked: (error) => {
        if (pool === this.#pool && pool.instances.length === 0) this.#router.queue.failAll(error);
      },
      slotLost: (reason, cause) => {
        if (pool !== this.#pool) return;
        if (!pool.viable) return this.#giveUp(reason, cause);
        const message = `Plugin ${quote(this.name)} runs with one process fewer until it is reloaded, because ${reason}.`;
        this.listener.problem(new PluginError('CRASHED', message, { plugin: this.name, cause }));
      },
    };
  }

  #onUp(): void {
    this.#apply({ name: 'up' });
    this.#router.dispatch();
    this.#idleTimer?.refresh();
    this.listener.recovered();
  }

  #giveUp(reason: string, cause: PluginError): void {
    const why = this.#launcher.isBuiltin
      ? 'it failed, and a built-in cannot be restarted. Fix the plugin, then create a new host'
      : `${reason}. Fix the plugin, then reload it`;
    const message = `Plugin ${quote(this.name)} is disabled because ${why}.\n${cause.message}`;
    this.#apply({ name: 'giveUp', error: new PluginError('DISABLED', message, { plugin: this.name, cause }) });
  }

  /** Makes `pool` the one that takes calls. Resolves when the one before it is gone. */
  async #switchPool(pool: Pool | undefined): Promise<void> {
    const old = this.#pool;
    this.#pool = pool;
    if (pool) this.#pools.add(pool);
    clearTimeout(this.#idleTimer);
    const idleMs = pool?.launcher.policy.idleTimeoutMs;
    this.#idleTimer = idleMs === undefined ? undefined : setTimeout(() => this.#stopIfIdle(), idleMs).unref();
    // Only a reload leaves open calls more time than the grace period.
    const drain = pool && { ms: pool.launcher.policy.drainTimeoutMs, cut: this.#lifetime.signal };
    if (!old) return;
    await this.#retiring.add(old.close(drain));
    this.#pools.delete(old);
  }

  #stopIfIdle(): void {
    const busy = this.#pool?.instances.some((instance) => instance.openCalls > 0 || instance.session.broker.busy);
    if (busy || this.#router.queue.size > 0 || !this.#apply({ name: 'rest' })) this.#idleTimer?.refresh();
  }

  /**
   * Throws `CLOSED` if the plugin has been unloaded, which explains whatever else went wrong, and else `error` if
   * given.
   */
  #assertOpen(error?: unknown): void {
    if (this.#state.name === 'closed') throw this.#state.error;
    if (error) throw error;
  }
}
