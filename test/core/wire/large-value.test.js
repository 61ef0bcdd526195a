import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeValue, encodeValue, parseInSlices, runToEnd, weighJson } from '#core';
import { decodeValueInSteps } from '../../../sdk/dist/core/wire/large-value.js';
import { ROOT } from '../../support/files.js';
import { runNode } from '../../support/processes.js';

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

test('the weight of a value is at least what it and a copy of it take in the heap, and not far more', async () => {
  const program = `import { runToEnd, weighJson } from ${JSON.stringify(`${ROOT}/sdk/dist/core/index.js`)};
    const many = (item) => Array.from({ length: 20000 }, (_, n) => item(n));
    const shapes = {
      objects: many(() => ({})), arrays: many(() => [[]]), numbers: many((n) => n + 0.5), mixed: many((n) => n % 2 ? n + 0.5 : 'text'),
      rows: many((n) => ({ id: 'user number ' + n, name: 'é' + n, tags: ['a'], age: n })),
      keys: Object.fromEntries(many((n) => ['key' + n, n])), shapes: many((n) => ({ ['key' + n]: 0 })),
      texts: many((n) => '€'.padEnd(200, n)),
    };
    const copy = (value) => Array.isArray(value) ? value.map(copy) : typeof value !== 'object' ? value
      : Object.fromEntries(Object.entries(value).map(([key, member]) => [key, copy(member)]));
    const heap = () => (gc(), gc(), process.memoryUsage().heapUsed);
    const texts = Object.entries(shapes).map(([name, value]) => [name, Buffer.from(JSON.stringify(value))]);
    const kept = [];
    const keep = (json) => { const parsed = JSON.parse(json.toString()); kept.push(parsed, copy(parsed)); };
    console.log(JSON.stringify(texts.map(([name, json]) => {
      const before = heap();
      keep(json);
      return [name, runToEnd(weighJson(json, Infinity)) / (heap() - before)];
    })));`;
  const ratios = JSON.parse((await runNode(['--expose-gc', '--input-type=module', '-e', program]).done).stdout);
  expect(ratios).toHaveLength(8);
  expect(ratios.filter(([, ratio]) => ratio < 0.95 || ratio > 4)).toEqual([]);
});
