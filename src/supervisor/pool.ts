import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { noop, PluginError, quote, settlesWithin, unlessAborted } from '#core';
import type { PluginProfile } from '../instance/info.js';
import type { Instance } from '../instance/instance.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { RestartBudget } from './budget.js';
import { HealthMonitor, Responsiveness } from './health.js';
import type { Launcher } from './launcher.js';
import { PendingWork } from './pending.js';
import { RecycleMonitor } from './wear.js';

interface Drain {
  readonly ms: number;
  readonly cut?: AbortSignal;
}

export interface PoolListener {
  /** A call could be placed that could not be before. */
  room(): void;
  crashed(pid: number | undefined, error: PluginError): void;
  restarted(pid: number | undefined): void;
  /** Something has failed that the pool may yet get over. */
  troubled(error: PluginError): void;
  /** The machine has kept a replacement from starting for a while. The pool goes on trying. */
  heldUp(error: PluginError): void;
  /** A process has been lost, and the budget allows no other in its place. */
  seatLost(verdict: string, cause: PluginError): void;
}

/** A start that fails for a fault of the machine is not held against the plugin. Each wait is this much longer. */
const MACHINE_RETRY_MS = 100;
const MAX_MACHINE_RETRY_MS = 2000;
/** That is after about ten seconds. */
const MACHINE_TRIES_BEFORE_HELD_UP = 15;
/** After a worn process could not be replaced, it serves on for this long before the next try. */
const RENEW_RETRY_MS = 5000;

/** The processes of one version of a plugin, each replaced when it crashes or is worn out. */
export class Pool {
  readonly info: PluginProfile;
  readonly budget: RestartBudget;
  /** The processes that are up. */
  #up: Instance[];
  readonly #health = new WeakMap<Instance, HealthMonitor>();
  /** Worn processes that finish their calls. */
  readonly #leaving = new Set<Instance>();
  /** The processes that take no more calls, and are not gone yet. */
  readonly #stopping = new Set<Instance>();
  /** One at a time, since each needs the memory of one more process. */
  readonly #renewInTurn = pLimit(1);
  /** How many replacements are due. */
  #due = 0;
  #turn = 0;
  /** Whatever has to finish before nothing of this pool is left. */
  readonly #pending = new PendingWork();
  readonly #retired = new AbortController();

  /** `instances` come from `startAll`, and wait for `activate`. */
  constructor(
    readonly launcher: Launcher,
    instances: readonly Instance[],
  ) {
    this.#up = [...instances];
    this.info = (instances[0] as Instance).info;
    this.budget = new RestartBudget(launcher.policy.restart);
    // Each replacement that is due listens to this.
    setMaxListeners(0, this.#retired.signal);
  }

  get instances(): readonly Instance[] {
    return this.#up;
  }

  /** With those that finish their calls. */
  get allInstances(): readonly Instance[] {
    return [...this.#up, ...this.#stopping];
  }

  /** False once no process is up or due. */
  get viable(): boolean {
    return this.#up.length + this.#due > 0;
  }

  /** Makes the processes ready for calls. Fails if one of them has crashed while it waited. */
  async activate(signal: AbortSignal): Promise<void> {
    await Promise.all(this.#up.map((instance) => this.launcher.activate(instance, signal)));
    const lost = this.#up.find((instance) => !instance.running);
    if (lost) throw await lost.exited.then(() => lost.crash);
  }

  /** From here on, crashes are reported and made good. */
  supervise(listener: PoolListener): void {
    for (const instance of this.#up) this.#watch(instance, listener);
  }

  /**
   * The least busy of the processes in the best responsiveness that can take a call. Equals take turns. One that is silent
   * gets a call only if all are, since it may never answer, while a busy one will.
   */
  pick(): Instance | undefined {
    const up = this.#up;
    const { maxCallsPerInstance } = this.launcher.policy;
    let best: Instance | undefined;
    let bestResponsiveness = Number.POSITIVE_INFINITY;
    let anyAnswers = false;
    for (let offset = 0; offset < up.length; offset++) {
      const instance = up[(this.#turn + offset) % up.length] as Instance;
      if (!instance.trusted) continue;
      const responsiveness = this.#health.get(instance)?.responsiveness ?? Responsiveness.prompt;
      anyAnswers ||= responsiveness !== Responsiveness.silent;
      if (instance.openCalls >= maxCallsPerInstance || responsiveness > bestResponsiveness) continue;
      if (best && responsiveness === bestResponsiveness && instance.openCalls >= best.openCalls) continue;
      best = instance;
      bestResponsiveness = responsiveness;
    }
    if (!best || (bestResponsiveness === Responsiveness.silent && anyAnswers)) return undefined;
    this.#turn = (this.#turn + 1) % up.length;
    return best;
  }

  /** Stops every process, and starts no other. Open calls get `drain.ms` before the grace period, or until `drain.cut`. */
  async close(drain?: Drain): Promise<void> {
    this.#retired.abort();
    for (const instance of [...this.#up.splice(0), ...this.#leaving]) void this.#stop(instance, drain);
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

  /** If calls are still open when the time is up, resolves with the error for those that outlast the grace period too. */
  async #drain({ session, parts, pid }: Instance, { ms, cut }: Drain): Promise<PluginError | undefined> {
    const { name: plugin } = this.info;
    const closed = new PluginError('CLOSED', `Plugin ${quote(plugin)} has been replaced or stopped.`, { plugin });
    const drained = session.caller.drain(closed);
    if (await settlesWithin(cut ? unlessAborted(drained, cut) : drained, ms)) return undefined;
    const overdue = `after drainTimeoutMs (${ms})`;
    parts.log.logger.warn(`Process ${pid} has been replaced, and is stopped with calls still open ${overdue}.`);
    const message =
      `Plugin ${quote(plugin)} has a new process, and this call was still open on the old one ${overdue}. ` +
      'Make the call again, or raise drainTimeoutMs.';
    return new PluginError('CLOSED', message, { plugin });
  }

  #watch(instance: Instance, listener: PoolListener): void {
    const since = performance.now();
    const { policy } = this.launcher;
    const health = new HealthMonitor(instance, policy.health);
    const wear = new RecycleMonitor(instance, policy, {
      worn: (why) => this.#pending.add(this.#renewInTurn(() => this.#renew(instance, why, listener))),
      overLimitAtStart: (memoryBytes) => listener.troubled(this.#limitTooLow(memoryBytes)),
    });
    this.#health.set(instance, health);
    instance.onCapacity = listener.room;
    instance.onCallEnd = (error) => {
      // A process that is alone gets the calls whatever its responsiveness.
      if (policy.instances > 1) health.noteCallEnd(error);
      wear.noteCallEnd(error);
    };
    instance.onCrash = (error) => {
      const hadSeat = this.#up.includes(instance);
      this.#up = this.#up.filter((other) => other !== instance);
      void this.#pending.add(instance.exited);
      const delay = hadSeat ? this.budget.spend(performance.now() - since) : undefined;
      if (delay !== undefined) void this.#pending.add(this.#replace(delay, listener));
      listener.crashed(instance.pid, error);
      if (hadSeat && delay === undefined && !this.#retired.signal.aborted)
        listener.seatLost(this.budget.verdict, error);
    };
  }

  #seat(instance: Instance, listener: PoolListener): void {
    this.#up.push(instance);
    this.#watch(instance, listener);
    listener.restarted(instance.pid);
  }

  async #replace(firstDelay: number, listener: PoolListener): Promise<void> {
    const { signal } = this.#retired;
    let failure: PluginError | undefined;
    let machineFaults = 0;
    this.#due++;
    for (let delay: number | undefined = firstDelay; delay !== undefined; ) {
      const outcome: Instance | PluginError = await this.#startAfter(delay).catch((error: PluginError) => error);
      if (signal.aborted) return outcome instanceof Error ? undefined : outcome.close();
      if (!(outcome instanceof Error)) {
        this.#due--;
        return this.#seat(outcome, listener);
      }
      const isMachineFault: boolean = machineFaultOf(outcome) !== undefined;
      machineFaults = isMachineFault ? machineFaults + 1 : 0;
      if (machineFaults <= 1) listener.troubled(outcome);
      if (machineFaults >= MACHINE_TRIES_BEFORE_HELD_UP) listener.heldUp(outcome);
      failure = outcome;
      delay = isMachineFault ? Math.min(MACHINE_RETRY_MS * machineFaults, MAX_MACHINE_RETRY_MS) : this.budget.spend(0);
    }
    this.#due--;
    listener.seatLost(this.budget.verdict, failure as PluginError);
  }

  /** Replaces a process that still works, as a reload would: the new one starts first, and no call fails. */
  async #renew(worn: Instance, why: string, listener: PoolListener): Promise<void> {
    const { signal } = this.#retired;
    if (!this.#up.includes(worn)) return;
    worn.parts.log.logger.warn(`Process ${worn.pid} is being replaced, because ${why}.`);
    const fresh = await this.#startAfter(0).catch((error: PluginError) => error);
    if (fresh instanceof Error) {
      if (!signal.aborted) listener.troubled(fresh);
      return sleep(RENEW_RETRY_MS, undefined, { signal, ref: false }).catch(noop);
    }
    // It has crashed meanwhile, and has a replacement of its own, or the pool has been closed.
    if (!this.#up.includes(worn)) return fresh.close();
    this.#up = this.#up.filter((other) => other !== worn);
    this.#leaving.add(worn);
    void this.#stop(worn, { ms: this.launcher.policy.drainTimeoutMs }).then(() => this.#leaving.delete(worn));
    this.#seat(fresh, listener);
  }

  async #startAfter(delay: number): Promise<Instance> {
    const { signal } = this.#retired;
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
      `Plugin ${quote(plugin)} takes ${memoryBytes} bytes as it starts, which is over recycle.maxMemoryBytes. ` +
      'Raise that. Until then, a process is recycled when it has doubled.';
    return new PluginError('INVALID_CONFIG', message, { plugin });
  }
}
