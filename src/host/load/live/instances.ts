import pLimit from 'p-limit';
import { hasCode, messageOf } from '#core';
import type { Instance } from '../../../instance/instance.js';

/** The steps of its start that a process has finished. A change that comes later has to be applied to it. */
type Milestone = 'hasServices' | 'configured' | 'started';
type Change = (instance: Instance) => Promise<void>;

/** The processes of one plugin, of any version, from their first answer to their exit. */
export class LiveInstances {
  /** Changes and the steps of a start run one at a time, so that no process can miss a change. */
  readonly exclusive = pLimit(1);
  readonly #milestones = new Map<Instance, Set<Milestone>>();

  get all(): Iterable<Instance> {
    return this.#milestones.keys();
  }

  add(instance: Instance): void {
    this.#milestones.set(instance, new Set());
    void instance.exited.then(() => this.#milestones.delete(instance));
  }

  has(instance: Instance): boolean {
    return this.#milestones.has(instance);
  }

  hasReached(instance: Instance, milestone: Milestone): boolean {
    return this.#milestones.get(instance)?.has(milestone) ?? false;
  }

  markReached(instance: Instance, milestone: Milestone): void {
    this.#milestones.get(instance)?.add(milestone);
  }

  /** Changes every process that has reached `milestone`, or none. One that may be left half changed is replaced. */
  async changeAll(milestone: Milestone, apply: Change, undo: Change): Promise<void> {
    const targets = [...this.all].filter((instance) => this.hasReached(instance, milestone) && instance.serving);
    const undoIn = (instance: Instance): Promise<void> =>
      undo(instance).catch(() =>
        instance.killAsUnhealthy('it could not undo a change that another process in its pool had refused'),
      );
    const changed: Instance[] = [];
    const hasStarted = (instance: Instance): boolean => this.hasReached(instance, 'started');
    for (const instance of targets) {
      try {
        await apply(instance);
        changed.push(instance);
      } catch (error) {
        const isLost = await killIfUnanswered(instance, error);
        // Its start has failed, and is reported as such. If other processes serve, the change depends on them alone.
        if (isLost && !hasStarted(instance) && targets.some(hasStarted)) continue;
        await Promise.all(changed.map(undoIn));
        throw instance.crash ?? (isLost ? instance.closedError : undefined) ?? error;
      }
    }
  }
}

/** Resolves with false if the process has answered with an error of its own, and so is known to be unchanged. */
async function killIfUnanswered(instance: Instance, error: unknown): Promise<boolean> {
  if (error === instance.crash || (hasCode(error, 'CLOSED') && !instance.running)) return true;
  if (!hasCode(error, 'DEADLINE_EXCEEDED') && !hasCode(error, 'UNAVAILABLE')) return false;
  await instance.session.investigate();
  instance.killAsUnhealthy(`it did not finish a hook: ${messageOf(error).replace(/\.$/, '')}`);
  return true;
}
