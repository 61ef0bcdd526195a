import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ChurnMap } from '../../sdk/dist/core/churn-map.js';

test('a ChurnMap holds what a Map would, in the same order, however often it is renewed', () => {
  const steps = fc.array(fc.tuple(fc.boolean(), fc.nat(50)), { minLength: 1500, maxLength: 3000 });
  fc.assert(
    fc.property(steps, (taken) => {
      const [ledger, map] = [new ChurnMap(), new Map()];
      for (const [index, [adds, key]] of taken.entries()) {
        if (adds) for (const each of [ledger, map]) each.set(key, index);
        else expect(ledger.delete(key)).toBe(map.delete(key));
      }
      expect([...ledger.keys()].map((key) => [key, ledger.get(key)])).toEqual([...map]);
      expect(ledger.takeAll()).toEqual([...map.values()]);
      expect(ledger.size).toBe(0);
    }),
    { numRuns: 10 },
  );
});
