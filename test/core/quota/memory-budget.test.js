import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { HeapBudget, SHARED_HEAP_BYTES } from '../../../sdk/dist/core/quota/heap-budget.js';
import { MemoryBudget } from '../../../sdk/dist/core/quota/memory-budget.js';
import { TimeSlicer } from '../../../sdk/dist/core/quota/time-slicer.js';
import { fakeOwnTimers } from '../../support/timers.js';
import { failure } from '../../support/waiting.js';

test('in any order of takes, releases and cancellations, the limit holds, nobody is left waiting and nothing is left held', async () => {
  const step = fc.record({ bytes: fc.integer({ min: 1, max: 130 }), release: fc.nat(), cancel: fc.boolean() });
  await fc.assert(
    fc.asyncProperty(fc.array(step), async (steps) => {
      const whole = new MemoryBudget(1000, 'limit');
      const part = new MemoryBudget(100, 'limit', whole);
      const holds = [];
      let settled = 0;
      for (const { bytes, release, cancel } of steps) {
        const controller = new AbortController();
        const taking = part.takeWhenFree(bytes, controller.signal);
        void taking
          .then((hold) => holds.push(hold))
          .catch(() => {})
          .then(() => settled++);
        if (cancel) controller.abort();
        await new Promise(setImmediate);
        expect(part.used <= 100 || holds.length === 1).toBe(true);
        expect(whole.used).toBe(part.used);
        holds.splice(release % 3, 1)[0]?.release();
      }
      do await new Promise(setImmediate);
      while (holds.splice(0).map((hold) => hold.release()).length > 0);
      expect([settled, whole.used]).toEqual([steps.length, 0]);
    }),
    { numRuns: 100 },
  );
});

test('no wait is for ever, and the refusal names the option', async () => {
  fakeOwnTimers();
  const budget = new MemoryBudget(100, 'limits.some');
  budget.take(100);
  const waiting = failure(budget.takeWhenFree(1));
  await vi.advanceTimersByTimeAsync(31_000);
  expect(await waiting).toMatchObject({ code: 'OVERLOADED', message: expect.stringContaining('raise limits.some') });
});

test('paced work keeps its order, and lets the event loop turn after each long piece', async () => {
  const timeSlicer = new TimeSlicer();
  const done = [];
  let turns = 0;
  const count = () => done.length < 5 && setImmediate(count, turns++);
  count();
  await Promise.all(
    [0, 1, 2, 3, 4].map(async (n) => {
      const turn = timeSlicer.waitForSlice();
      if (turn) await turn;
      done.push([n, turns]);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
    }),
  );
  expect(done.map(([n]) => n)).toEqual([0, 1, 2, 3, 4]);
  expect(new Set(done.map(([, turn]) => turn)).size).toBe(5);
});

test('whatever plugins ask of the heap, they stay within its share, a modest one finds room, and all are served', async () => {
  const unit = Math.floor(SHARED_HEAP_BYTES / 100);
  const request = fc.record({ plugin: fc.nat(3), units: fc.integer({ min: 1, max: 100 }) });
  await fc.assert(
    fc.asyncProperty(fc.array(request), async (requests) => {
      const [modest, ...plugins] = Array.from({ length: 5 }, () => new HeapBudget(SHARED_HEAP_BYTES, true));
      const holders = requests.map(async ({ plugin, units }) => {
        const hold = await plugins[plugin].takeWhenFree(units * unit);
        await new Promise(setImmediate);
        expect(plugins.reduce((sum, { used }) => sum + used, 0)).toBeLessThanOrEqual((100 + 4) * unit);
        expect(modest.fits(unit)).toBe(true);
        hold.release();
      });
      await Promise.all(holders);
    }),
  );
});
