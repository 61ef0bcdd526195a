import { onAbort } from '#core';

const controller = new AbortController();

/** Aborts at Ctrl-C, at SIGTERM, or when nobody reads stdout any more. */
export const interruption: AbortSignal = controller.signal;

export const CLOSED_PIPE = Symbol('closed pipe');

export function watchForInterruption(): void {
  // A second signal exits at once. The plugins are then killed, as they are whenever their host dies.
  const onSignal = (): void => {
    if (interruption.aborted) process.exit(1);
    controller.abort();
  };
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  process.stdout.on('error', (error: NodeJS.ErrnoException) =>
    controller.abort(error.code === 'EPIPE' ? CLOSED_PIPE : error),
  );
  process.stderr.on('error', () => {});
}

export function untilInterrupted(): Promise<void> {
  if (interruption.aborted) return Promise.resolve();
  return new Promise((resolve) => onAbort(interruption, resolve));
}
