import { setMaxListeners } from 'node:events';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { noop, PluginError, quote, settlesWithin, unlessAborted } from '#core';
import type { Instance } from '../instance/instance.js';
import type { PluginProfile } from '../instance/profile.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { RestartBudget } from './budget.js';
import { HealthMonitor, Responsiveness } from './health.js';
import type { Launcher } from './launcher.js';
import { PendingWork } from './pending.js';
import { RecycleMonitor } from './recycle.js';

interface Drain {
  readonly ms: number;
  readonly cut?: AbortSignal;
}

export interface PoolListener {
  /** A process may be able to take a call that none could take before. */
  capacityFreed(): void;
  crashed(pid: number | undefined, error: PluginError): void;
  restarted(pid: number | undefined): void;
  /** Something has failed, and the pool may still recover. */
  problem(error: PluginError): void;
  /** The machine has kept a replacement from starting for a while. The pool goes on trying. */
  blocked(error: PluginError): void;
  /** A process has been lost, and the budget allows no other in its place. */
  slotLost(reason: string, cause: PluginError): void;
}

/**
 * A start that fails for a fault of the machine does not use up the restart budget. Each retry waits this much longer.
 */
const MACHINE_RETRY_MS = 100;
const MAX_MACHINE_RETRY_MS = 2000;
/** These tries take about ten seconds. */
const MACHINE_TRIES_BEFORE_BLOCKED = 15;
/** If the replacement of a recycled process fails to start, the old one serves on for this long before the next try. */
const RECYCLE_RETRY_MS = 5000;

/** The processes of one version of a plugin, each replaced when it crashes or needs recycling. */
export class Pool {
  readonly info: PluginProfile;
  readonly budget: RestartBudget;
  /** The processes that are up. */
  #up: Instance[];
  readonly #health = new WeakMap<Instance, HealthMonitor>();
  /** The processes that have been recycled, and are finishing their calls. */
  readonly #recycled = new Set<Instance>();
  /** The processes that take no more calls, and are not gone yet. */
  readonly #stopping = new Set<Instance>();
  /** One at a time, since each needs the memory of one more process. */
  readonly #oneRecycleAtATime = pLimit(1);
  #pendingRestarts = 0;
  #rotation = 0;
  /** Whatever has to finish before nothing of this pool is left. */
  readonly #pending = new PendingWork();
  readonly #closing = new AbortController();

  /** `instances` come from `startAll`, and wait for `activate`. */
  constructor(
    readonly launcher: Launcher,
    instances: readonly Instance[],
  ) {
    this.#up = [...instances];
    this.info = (instances[0] as Instance).info;
    this.budget = new RestartBudget(launcher.policy.restart);
    // Each pending restart listens to this.
    setMaxListeners(0, this.#closing.signal);
  }

  get instances(): readonly Instance[] {
    return this.#up;
  }

  /** Also the processes that are only finishing their calls. */
  get allInstances(): readonly Instance[] {
    return [...this.#up, ...this.#stopping];
  }

  /** False once no process is up and no restart is pending. */
  get viable(): boolean {
    return this.#up.length + this.#pendingRestarts > 0;
  }

  /** Makes the processes ready for calls. Fails if one of them has crashed while it waited. */
  async activate(signal: AbortSignal): Promise<void> {
    await Promise.all(this.#up.map((instance) => this.launcher.activate(instance, signal)));
    const lost = this.#up.find((instance) => !instance.running);
    if (lost) throw await lost.exited.then(() => lost.crash);
  }

  /** From here on, a crash is reported, and the process is restarted. */
  supervise(listener: PoolListener): void {
    for (const instance of this.#up) this.#watch(instance, listener);
  }

  /**
   * The process for the next call: the most responsive that has capacity, and of those the least busy. Ties rotate.
   * A silent process gets a call only if all are silent, since it may never answer, while a busy one will.
   */
  pick(): Instance | undefined {
    const up = this.#up;
    const { maxCallsPerInstance } = this.launcher.policy;
    let best: Instance | undefined;
    let bestResponsiveness = Number.POSITIVE_INFINITY;
    let anyAnswers = false;
    for (let offset = 0; offset < up.length; offset++) {
      const instance = up[(this.#rotation + offset) % up.length] as Instance;
      if (!instance.takesCalls) continue;
      const responsiveness = this.#health.get(instance)?.responsiveness ?? Responsiveness.prompt;
      anyAnswers ||= responsiveness !== Responsiveness.silent;
      if (instance.openCalls >= maxCallsPerInstance || responsiveness > bestResponsiveness) continue;
      if (best && responsiveness === bestResponsiveness && instance.openCalls >= best.openCalls) continue;
      best = instance;
      bestResponsiveness = responsiveness;
    }
    if (!best || (bestResponsiveness === Responsiveness.silent && anyAnswers)) return undefined;
    this.#rotation = (this.#rotation + 1) % up.length;
    return best;
  }

  /**
   * Stops every process, and starts no other. Open calls get `drain.ms` before the grace period, or until `drain.cut`.
   */
  async close(drain?: Drain): Promise<void> {
    this.#closing.abort();
    for (const instance of [...this.#up.splice(0), ...this.#recycled]) void this.#stop(instance, drain);
    await this.#pending.finished();
  }

  #stop(instance: Instance, drain: Drain | undefined): Promise<void> {
    const stop = async (): Promise<void> => {
      this.#stopping.add(instance);
      await instance.close(drain && (await this.#drain(instance, drain)));
      this.#stopping.delete(instance);
    };
    return this.#pending.add(stop());
  }

  /**
   * If calls are still open when the time is up, resolves with the error for those that outlast the grace period too.
   */
  async #drain({ session, parts, pid }: Instance, { ms, cut }: Drain): Promise<PluginError | undefined> {
    const { name: plugin } = this.info;
    const closed = new PluginError('CLOSED', `Plugin ${quote(plugin)} has been replaced or stopped.`, { plugin });
    const drained = session.caller.drain(closed);
    if (await settlesWithin(cut ? unlessAborted(drained, cut) : drained, ms)) return undefined;
    const overdue = `after drainTimeoutMs (${ms})`;
    parts.log.logger.warn(`Process ${pid} has been replaced, and is stopped with calls still open ${overdue}.`);
    const message =
      `Plugin ${quote(plugin)} has a new process, and this call was still open on the old process ${overdue}. ` +
      'Make the call again, or raise drainTimeoutMs.';
    return new PluginError('CLOSED', message, { plugin });
  }

  #watch(instance: Instance, listener: PoolListener): void {
    const since = performance.now();
    const { policy } = this.launcher;
    const health = new HealthMonitor(instance, policy.health);
    const recycling = new RecycleMonitor(instance, policy, {
      needsRecycling: (why) => this.#pending.add(this.#oneRecycleAtATime(() => this.#recycle(instance, why, listener))),
      overLimitAtStart: (memoryBytes) => listener.problem(this.#limitTooLow(memoryBytes)),
    });
    this.#health.set(instance, health);
    instance.onCapacity = listener.capacityFreed;
    instance.onCallEnd = (error) => {
      // A single process gets the calls however unresponsive it is.
      if (policy.instances > 1) health.noteCallEnd(error);
      recycling.noteCallEnd(error);
    };
    instance.onCrash = (error) => {
      const hadSlot = this.#up.includes(instance);
      this.#up = this.#up.filter((other) => other !== instance);
      void this.#pending.add(instance.exited);
      const delay = hadSlot ? this.budget.spend(performance.now() - since) : undefined;
      if (delay !== undefined) void this.#pending.add(this.#replace(delay, listener));
      listener.crashed(instance.pid, error);
      const isLost = hadSlot && delay === undefined && !this.#closing.signal.aborted;
      if (isLost) listener.slotLost(this.budget.exhaustedReason, error);
    };
  }

  #addRestarted(instance: Instance, listener: PoolListener): void {
    this.#up.push(instance);
    this.#watch(instance, listener);
    this.#warnOfOtherVersion(instance);
    listener.restarted(instance.pid);
  }

  /** A restart runs the files as they are on disk, and they can change without a reload. */
  #warnOfOtherVersion({ info, pid, parts }: Instance): void {
    if (info.version === this.info.version) return;
    const versions = `version ${quote(info.version ?? '')}, but the plugin was loaded as ${quote(this.info.version ?? '')}`;
    parts.log.logger.warn(
      `Process ${pid} has ${versions}. Its files have changed. Reload the plugin, or restore them.`,
    );
  }

  async #replace(firstDelay: number, listener: PoolListener): Promise<void> {
    const { signal } = this.#closing;
    let failure: PluginError | undefined;
    let machineFaults = 0;
    this.#pendingRestarts++;
    for (let delay: number | undefined = firstDelay; delay !== undefined; ) {
      const outcome: Instance | PluginError = await this.#startAfter(delay).catch((error: PluginError) => error);
      if (signal.aborted) return outcome instanceof Error ? undefined : outcome.close();
      if (!(outcome instanceof Error)) {
        this.#pendingRestarts--;
        return this.#addRestarted(outcome, listener);
      }
      const isMachineFault: boolean = machineFaultOf(outcome) !== undefined;
      machineFaults = isMachineFault ? machineFaults + 1 : 0;
      if (machineFaults <= 1) listener.problem(outcome);
      if (machineFaults >= MACHINE_TRIES_BEFORE_BLOCKED) listener.blocked(outcome);
      failure = outcome;
      delay = isMachineFault ? Math.min(MACHINE_RETRY_MS * machineFaults, MAX_MACHINE_RETRY_MS) : this.budget.spend(0);
    }
    this.#pendingRestarts--;
    listener.slotLost(this.budget.exhaustedReason, failure as PluginError);
  }

  /** Replaces a process that still works, as a reload would: the new one starts first, and no call fails. */
  async #recycle(old: Instance, why: string, listener: PoolListener): Promise<void> {
    const { signal } = this.#closing;
    if (!this.#up.includes(old)) return;
    old.parts.log.logger.warn(`Process ${old.pid} is being replaced, because ${why}.`);
    const fresh = await this.#startAfter(0).catch((error: PluginError) => error);
    if (fresh instanceof Error) {
      if (!signal.aborted) listener.problem(fresh);
      return sleep(RECYCLE_RETRY_MS, undefined, { signal, ref: false }).catch(noop);
    }
    // The old process has crashed meanwhile, and has a restart of its own, or the pool has been closed.
    if (!this.#up.includes(old)) return fresh.close();
    this.#up = this.#up.filter((other) => other !== old);
    this.#recycled.add(old);
    void this.#stop(old, { ms: this.launcher.policy.drainTimeoutMs }).then(() => this.#recycled.delete(old));
    this.#addRestarted(fresh, listener);
  }

  async #startAfter(delay: number): Promise<Instance> {
    const { signal } = this.#closing;
    // A call that waits for this keeps the host alive by itself.
    await sleep(delay, undefined, { signal, ref: false });
    const instance = await this.launcher.start(signal, this.info.name);
    await this.launcher.activate(instance, signal);
    if (!instance.running) throw await instance.exited.then(() => instance.crash);
    return instance;
  }

  #limitTooLow(memoryBytes: number): PluginError {
    const { name: plugin } = this.info;
    const message =
      `Plugin ${quote(plugin)} uses ${memoryBytes} bytes as it starts, which is over recycle.maxMemoryBytes. ` +
      'Raise that limit. Until then, a process is recycled when its memory has doubled.';
    return new PluginError('INVALID_CONFIG', message, { plugin });
  }
}
