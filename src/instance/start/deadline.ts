import { onAbort, sentence, setStallSafeTimeout, unlessAborted } from '#core';
import { type ConnectOptions, DEFAULT_START_TIMEOUT_MS } from '../options.js';
import { StartFailure } from './failure.js';

/** The one time limit on a start, whichever step it is at. Its signal's reason is a StartFailure. */
export class StartDeadline implements Disposable {
  /** What the start is waiting for. It completes the sentence "After 10 s". */
  stage: string;
  readonly #controller = new AbortController();
  readonly #cancelTimeout: () => void;
  readonly #stopListening: (() => void) | undefined;

  constructor(
    { startTimeoutMs = DEFAULT_START_TIMEOUT_MS, signal }: ConnectOptions,
    stage = 'its process had not started',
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

  fail(failure: StartFailure): void {
    this.#controller.abort(failure);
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
