import { runInThisContext } from 'node:vm';

// An application's tests may replace the global timers with fakes. Real processes do not follow a fake clock, so our
// own work takes its timers from `node:timers`, its `performance` from `node:perf_hooks`, and the rest from here.

/** Jest runs modules in a context of their own, and may have put fakes there before this module loads. */
const real: typeof globalThis = runInThisContext('globalThis');

export const nextTick: (callback: () => void) => void = real.process.nextTick;
export const queueMicrotask: (callback: () => void) => void = real.queueMicrotask.bind(real);
/** `Date.now`, for a comparison with the times of files. */
export const systemTime: () => number = real.Date.now;
