import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeValue, encodeValue, parseInSlices, runToEnd, weighJson } from '#core';
import { decodeValueInSteps } from '../../../sdk/dist/core/wire/large-value.js';

const sliceBytes = fc.integer({ min: 1, max: 60 });
const outcomeOf = (parse) => {
  try {
    return JSON.stringify({ value: parse() });
  } catch (error) {
    return error.name;
  }
};
const expectSameAsJsonParse = (text, size) =>
  void expect(
    outcomeOf(() => runToEnd(parseInSlices(Buffer.from(text), size))),
    text,
  ).toBe(outcomeOf(() => JSON.parse(text)));

test('JSON in slices of any size is what JSON.parse makes of it', () => {
  const awkward = fc.string({
    unit: fc.constantFrom('"', '\\', ',', ']', '}', '[', ':', 'é', 'x'.repeat(40)),
    maxLength: 30,
  });
  const key = fc.oneof(awkward, fc.constantFrom('__proto__', 'constructor', '1', '0'));
  const values = fc.oneof(fc.jsonValue(), fc.anything({ key, values: [awkward, fc.integer(), fc.constant(null)] }));
  fc.assert(
    fc.property(values, fc.constantFrom(0, 1, '\t\r'), sliceBytes, (value, space, size) =>
      expectSameAsJsonParse(JSON.stringify(value, null, space), size),
    ),
    { numRuns: 2000 },
  );
});

test('a text that JSON.parse refuses is refused in slices too, and no other', () => {
  const pieces = fc.array(fc.constantFrom(...'[[]]{{}},,: 1"\\', '"a"', '"a":', '"__proto__":', '[1,2]', '{"b":1}'), {
    maxLength: 9,
  });
  fc.assert(
    fc.property(pieces, fc.constantFrom('%', '[%]', '{%}', '{"a":[%],"a":2}'), sliceBytes, (parts, frame, size) =>
      expectSameAsJsonParse(frame.replace('%', parts.join('')), size),
    ),
    { numRuns: 10_000 },
  );
});

test('a large value is decoded in many steps, with its tags', () => {
  const row = (n) => ({
    n: BigInt(n),
    at: new Date(n),
    bytes: Buffer.of(n),
    odd: { $date: 'text' },
    none: [undefined],
  });
  const bytes = encodeValue({ $object: Array.from({ length: 5000 }, (_, n) => row(n)) });
  expect(runToEnd(decodeValueInSteps(bytes))).toEqual(decodeValue(bytes));
  expect([...decodeValueInSteps(bytes)].length).toBeGreaterThan(5);
});

test('weighing stops at the limit, whatever the bytes', () => {
  expect([...weighJson(Buffer.from('[{},'.repeat(5e6)), 2 ** 20)]).toEqual([]);
  fc.assert(fc.property(fc.uint8Array(), (bytes) => runToEnd(weighJson(Buffer.from(bytes), 1e9)) > 0));
});
