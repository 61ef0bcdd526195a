import fc from 'fast-check';
import { expect, test } from 'vitest';
import { portablePattern } from '../../../dist/cli/generate/model/patterns.js';
import { patternSources, textsFor } from '../../support/patterns.js';

test('a portable pattern matches what its original matches', () => {
  let portable = 0;
  fc.assert(
    fc.property(patternSources, textsFor, (source, texts) => {
      const original = new RegExp(source);
      const pattern = portablePattern(original);
      if (!pattern) return;
      portable++;
      for (const text of [...texts, pattern.example])
        expect(new RegExp(pattern.source).test(text)).toBe(original.test(text));
    }),
    { numRuns: 3000 },
  );
  expect(portable).toBeGreaterThan(500);
});

test.each([
  /a/i,
  /a/m,
  /./,
  /\s/,
  /\b/,
  /(?=a)/,
  /(?<n>a)/,
  /(a)\1/,
  /ż/,
  /[^a]{2}/,
  /^[^a]+[^b]+$/,
  /(a{100}){100}/,
  /\p{L}/u,
  /[\d-x]/,
])('%s is left to zod', (pattern) => expect(portablePattern(pattern)).toBeUndefined());

test('its example matches', () => {
  expect(portablePattern(/^[A-Z]{2}-\d{3,}(\.x|y)+z?$/).example).toBe('AA-111.x');
});
