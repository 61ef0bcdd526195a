import fc from 'fast-check';
import { expect, test } from 'vitest';
import { reaches } from '../../../dist/permissions/files/path-grants.js';

test('a path is reached only if the root is a prefix of its names', () => {
  const names = fc.array(fc.constantFrom('a', 'a-b', '..a', '...'), { maxLength: 3 });
  fc.assert(
    fc.property(names, names, fc.constantFrom(0, 1, Infinity), (root, path, depth) => {
      const expected = root.every((name, n) => path[n] === name) && path.length - root.length <= depth;
      expect(reaches(`/${root.join('/')}`, `/${path.join('/')}`, depth)).toBe(expected);
    }),
  );
});
