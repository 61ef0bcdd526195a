import { messageOf, onAbort, PluginError, quote, setStallSafeTimeout, unlessAborted } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { withTail } from '../../process/owned-process.js';
import type { ExitStatus } from '../../process/runner.js';
import { StartFailure } from '../handshake.js';
import { type ConnectOptions, DEFAULT_START_TIMEOUT_MS } from '../options.js';
import type { Output } from '../output/output.js';

/** The one limit on a start, whichever step it is at. Its signal's reason is a StartFailure. */
export class StartDeadline implements Disposable {
  /** What the start is waiting for. It completes the sentence "After 10 s". */
  stage: string;
  readonly #controller = new AbortController();
  readonly #cancelTimeout: () => void;
  readonly #stopListening: (() => void) | undefined;

  constructor(
    { startTimeoutMs = DEFAULT_START_TIMEOUT_MS, signal }: ConnectOptions,
    stage: string,
    option = 'startTimeoutMs',
  ) {
    this.stage = stage;
    this.#cancelTimeout = setStallSafeTimeout(() => {
      const advice = `Raise ${option} if it needs longer.`;
      this.fail(new StartFailure('START_TIMEOUT', `after ${startTimeoutMs} ms ${sentence(this.stage)} ${advice}`));
    }, startTimeoutMs);
    const cancel = (): void => this.fail(new StartFailure('CANCELLED', 'the start was cancelled.', signal?.reason));
    if (signal?.aborted) cancel();
    this.#stopListening = signal && onAbort(signal, cancel);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  fail(problem: StartFailure): void {
    this.#controller.abort(problem);
  }

  async within<T>(stage: string, step: () => Promise<T>): Promise<T> {
    this.signal.throwIfAborted();
    this.stage = stage;
    return unlessAborted(step(), this.signal);
  }

  [Symbol.dispose](): void {
    this.#cancelTimeout();
    this.#stopListening?.();
  }
}

export function startError(
  thrown: unknown,
  plugin: string,
  output: Output,
  exit?: ExitStatus,
  verb: 'started' | 'connected' = 'started',
): PluginError {
  const own = thrown instanceof StartFailure || thrown instanceof PluginError;
  const fault = machineFaultOf(thrown);
  const code = fault && verb === 'started' ? 'SPAWN_FAILED' : own ? thrown.code : 'HANDSHAKE_FAILED';
  const stderr = output.tail('stderr');
  const message = `Plugin ${quote(plugin)} could not be ${verb}: ${sentence(reasonOf(thrown, fault))}`;
  const told = stderr === '' ? withTail(message, 'stdout', output.tail('stdout')) : withTail(message, 'stderr', stderr);
  const cause = thrown instanceof StartFailure ? thrown.cause : thrown;
  const details = thrown instanceof PluginError ? thrown.details : undefined;
  return new PluginError(code, told, { plugin, cause, details, ...exit, stderr: exit ? stderr : stderr || undefined });
}

/** An error of ours that names the fault already may have a better remedy. */
function reasonOf(thrown: unknown, fault: string | undefined): string {
  const said = messageOf(thrown);
  return fault === undefined || said.includes(fault) ? said : fault;
}

function sentence(text: string): string {
  return /[.?]$/.test(text) ? text : `${text}.`;
}
