import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fitLines, oneLine, words } from '../../dist/cli/layout.js';

test('a block breaks into one member on each line, and only the blocks that do not fit', () => {
  const inner = { members: ['x: 1', 'y: 2'] };
  const text = [
    'get(',
    {
      members: [
        ['at:', ' ', inner],
        ['mode:', ' ', '"fast"', ' | ', '"thorough"'],
      ],
    },
    ')',
    ' → ',
    inner,
  ];
  expect(fitLines(text, 0, 80)).toBe('get({ at: { x: 1, y: 2 }, mode: "fast" | "thorough" }) → { x: 1, y: 2 }');
  expect(fitLines(text, 1, 24).split('\n')).toEqual([
    '  get({',
    '    at: { x: 1, y: 2 },',
    '    mode: "fast"',
    '      | "thorough",',
    '  }) → { x: 1, y: 2 }',
  ]);
});

test('any text of short words fits the width, and loses nothing', () => {
  const word = fc.stringMatching(/^[a-z]{1,6}$/);
  const { text } = fc.letrec((tie) => ({
    text: fc.tuple(
      word,
      fc.array(fc.tuple(fc.constant(' '), fc.oneof({ maxDepth: 3 }, word, tie('block'))), { maxLength: 4 }),
    ),
    block: fc.record({ members: fc.array(tie('text'), { maxLength: 3 }) }),
  }));
  const bare = (printed) => printed.replace(/[\s,]/g, '');
  const check = (given, width) => {
    const printed = fitLines(given, 0, width);
    expect(Math.max(...printed.split('\n').map(({ length }) => length))).toBeLessThanOrEqual(width);
    expect(bare(printed)).toBe(bare(oneLine(given)));
  };
  fc.assert(fc.property(text, fc.integer({ min: 24, max: 60 }), check));
});

test('an escaped character counts as it is printed', () => {
  expect(fitLines(words('a\u001b b\tc'), 0, 8)).toBe('a\\u001b\n  b c');
});
