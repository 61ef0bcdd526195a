import { syncBuiltinESMExports } from 'node:module';
import timers from 'node:timers';
import { onTestFinished, vi } from 'vitest';

/** Fakes the timeouts and intervals of Outrigger itself for one test. `vi.useFakeTimers()` alone does not reach them. */
export function fakeOwnTimers() {
  const toFake = ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'];
  const real = Object.fromEntries(toFake.map((name) => [name, timers[name]]));
  vi.useFakeTimers({ toFake });
  for (const name of toFake) timers[name] = globalThis[name];
  syncBuiltinESMExports();
  onTestFinished(() => {
    vi.useRealTimers();
    Object.assign(timers, real);
    syncBuiltinESMExports();
  });
}
