import { type Hook, runHook, withinHookLimit } from '../../../instance/hooks.js';
import type { Instance } from '../../../instance/instance.js';
import type { LiveInstances } from './instances.js';

/** Whether a plugin is asleep, in all its processes and in those to come. */
export class Sleep {
  #asleep = false;

  constructor(private readonly instances: LiveInstances) {}

  get asleep(): boolean {
    return this.#asleep;
  }

  /** The last step of the start of `instance`. */
  applyTo(instance: Instance, signal: AbortSignal): Promise<void> {
    return this.instances.exclusive(async () => {
      if (this.#asleep) await runHook(instance, 'sleep', { signal });
      this.instances.markReached(instance, 'started');
    });
  }

  /** Runs the `sleep` or the `resume` hook in every process, or in none. */
  set(asleep: boolean): Promise<void> {
    return this.instances.exclusive(async () => {
      if (this.#asleep === asleep) return;
      const [apply, undo] = asleep ? [hook('sleep'), hook('resume')] : [hook('resume'), hook('sleep')];
      // No call may come between the two hooks.
      this.#asleep = true;
      try {
        await this.instances.changeAll('started', apply, undo);
        this.#asleep = asleep;
      } catch (error) {
        this.#asleep = !asleep;
        throw error;
      }
    });
  }
}

function hook(name: Hook): (instance: Instance) => Promise<void> {
  return (instance) => withinHookLimit(instance, `its ${name} hook`, (options) => runHook(instance, name, options));
}
