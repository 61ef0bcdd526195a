import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ChurnMap } from '../../sdk/dist/core/churn-map.js';

test('a ChurnMap holds what a Map would, in the same order, however often it is renewed', () => {
  const steps = fc.array(fc.tuple(fc.boolean(), fc.nat(50)), { minLength: 1500, maxLength: 3000 });
  fc.assert(
    fc.property(steps, (taken) => {
      const [churnMap, map] = [new ChurnMap(), new Map()];
      for (const [index, [adds, key]] of taken.entries()) {
        if (adds) for (const each of [churnMap, map]) each.set(key, index);
        else expect(churnMap.delete(key)).toBe(map.delete(key));
      }
      expect([...churnMap.keys()].map((key) => [key, churnMap.get(key)])).toEqual([...map]);
      expect(churnMap.takeAll()).toEqual([...map.values()]);
      expect(churnMap.size).toBe(0);
    }),
    { numRuns: 10 },
  );
});
