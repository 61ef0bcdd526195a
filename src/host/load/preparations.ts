import { AsyncLocalStorage } from 'node:async_hooks';
import { messageOf, PluginError, quote, unlessAborted } from '#core';
import type { Instance } from '../../instance/instance.js';
import { accessTo } from '../../instance/running-plugin.js';
import { StartFailure } from '../../instance/start/failure.js';
import type { Prepare } from '../spec/options.js';

/** Runs the application's `prepare` function for the processes of one plugin, and detects code that is inside it. */
export class Preparations {
  readonly #currentRun = new AsyncLocalStorage<symbol>();
  /** A socket that `prepare` opens keeps its run as context for good, so the context alone says nothing. */
  readonly #unfinishedRuns = new Set<symbol | undefined>();

  constructor(private readonly plugin: string) {}

  /**
   * Code inside `prepare` must not reach the plugin through the host. It would wait for `prepare` itself or, in a pool
   * or at a reload, set up the wrong process.
   */
  get isInside(): boolean {
    return this.#unfinishedRuns.size > 0 && this.#unfinishedRuns.has(this.#currentRun.getStore());
  }

  refusal(action: 'call' | 'configure' | 'reload'): PluginError {
    const { plugin } = this;
    const advice = action === 'call' ? ' Call the new process with plugin.dispense().' : '';
    const message = `The host cannot ${action} plugin ${quote(plugin)} from inside its prepare function.${advice}`;
    return new PluginError('INVALID_CONFIG', message, { plugin });
  }

  /** A step of the start of `instance`. It fails as soon as the process has ended, even if `prepare` goes on. */
  async run(prepare: Prepare, instance: Instance): Promise<void> {
    const signal = signalOfExit(instance);
    const run = Symbol();
    this.#unfinishedRuns.add(run);
    try {
      const preparing = this.#currentRun.run(run, async () => prepare({ ...accessTo(instance), signal }));
      await unlessAborted(preparing, signal);
    } catch (error) {
      const code = error instanceof PluginError ? error.code : 'HANDLER_FAILED';
      const reason = instance.parts.output.secrets.redact(messageOf(error));
      throw new StartFailure(code, `the host's prepare function failed: ${reason}`, error);
    } finally {
      this.#unfinishedRuns.delete(run);
      // Before Node 24, a storage that is enabled slows down every promise of the process.
      if (this.#unfinishedRuns.size === 0) this.#currentRun.disable();
    }
  }
}

function signalOfExit(instance: Instance): AbortSignal {
  const { name: plugin } = instance.info;
  const lifetime = new AbortController();
  void instance.exited.then(() => {
    const stopped = new PluginError('CLOSED', `This process of plugin ${quote(plugin)} has been stopped.`, { plugin });
    lifetime.abort(instance.crash ?? stopped);
  });
  return lifetime.signal;
}
