import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RestartBudget } from '../../dist/supervisor/budget.js';
import { policyOf } from '../../dist/supervisor/options.js';
import { transition } from '../../dist/supervisor/state.js';

test('closed is final, only a start leaves disabled, and exactly the states that refuse calls say why', () => {
  const event = fc.oneof(
    fc.record({ name: fc.constantFrom('wake', 'up', 'allDown', 'rest') }),
    fc.record({ name: fc.constantFrom('giveUp', 'close'), error: fc.string() }),
  );
  fc.assert(
    fc.property(fc.array(event), (events) => {
      let state = { name: 'idle' };
      for (const each of events) {
        const next = transition(state, each);
        if (state.name === 'closed' || (state.name === 'disabled' && !['up', 'close'].includes(each.name)))
          expect(next).toBe(state);
        else if (each.name === 'up') expect(next.name).toBe('running');
        if (each.name === 'close') expect(next.name).toBe('closed');
        expect('error' in next).toBe(['disabled', 'closed'].includes(next.name));
        state = next;
      }
    }),
  );
});

test('the default budget allows a restart exactly while there are under 5 in 60 s and under 20 in a row', () => {
  const run = fc.oneof({ weight: 20, arbitrary: fc.nat(40_000) }, { weight: 1, arbitrary: fc.constant(600_000) });
  fc.assert(
    fc.property(fc.array(run, { size: 'medium' }), fc.double({ min: 0, max: 1, noNaN: true }), (runs, random) => {
      let now = 0;
      let inARow = 0;
      const granted = [];
      const budget = new RestartBudget(
        policyOf({}).restart,
        () => now,
        () => random,
      );
      for (const uptime of runs) {
        now += uptime;
        if (uptime === 600_000) inARow = 0;
        const recent = granted.filter((time) => now - time < 60_000).length;
        const allowed = recent < 5 && inARow < 20;
        expect(budget.spend(uptime)).toBe(allowed ? 100 * 2 ** recent * (1 - random / 2) : undefined);
        if (!allowed) continue;
        granted.push(now);
        inARow++;
      }
    }),
  );
});
