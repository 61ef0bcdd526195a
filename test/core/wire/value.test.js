import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeValue, encodeValue, fromValue, toValue } from '../../../sdk/dist/core/wire/value.js';

const key = fc.oneof(
  fc.string(),
  fc.constantFrom('$bytes', '$date', '$object', '$undefined', '$ref', '__proto__', 'toJSON'),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: 'small' },
    fc.constant(null),
    fc.boolean(),
    fc.double(),
    fc.string({ unit: 'binary' }),
    fc.constant('\ud83d'),
    fc.bigInt(),
    fc.date({ noInvalidDate: true }),
    fc.uint8Array(),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.array(fc.option(tie('value'), { nil: undefined }), { maxLength: 4 }),
    fc.dictionary(key, tie('value'), { maxKeys: 4, noNullPrototype: true }),
  ),
}));

test('every value that can travel arrives as it was sent, and the original is not changed', () => {
  fc.assert(
    fc.property(value, (sent) => {
      const before = fc.stringify(sent);
      const arrived = decodeValue(encodeValue(sent));
      expect(fc.stringify(arrived)).toBe(before);
      expect(fc.stringify(sent)).toBe(before);
    }),
    { numRuns: 2000 },
  );
});

test('the format is as value.proto says', () => {
  const bytes = Uint8Array.of(1, 2);
  const sent = [
    bytes,
    Buffer.of(3),
    new Date(0),
    -5n,
    Number.NaN,
    -0,
    undefined,
    { $date: 1 },
    { $ref: 1, gone: undefined },
  ];
  expect(toValue(sent)).toEqual({
    json:
      '[{"$bytes":0},{"$bytes":1,"buffer":true},{"$date":"1970-01-01T00:00:00.000Z"},{"$bigint":"-5"},' +
      '{"$number":"NaN"},{"$number":"-0"},{"$undefined":true},{"$object":{"$date":1}},{"$ref":1}]',
    blobs: [bytes, Buffer.of(3)],
  });
  expect(fromValue({ json: '{"\\u0024bigint":"1"}', blobs: [] })).toBe(1n);
});

test.each([
  [{ a: [new Map()] }, 'an instance of Map at a.0'],
  [new (class User {})(), 'an instance of User'],
  [{ run() {} }, 'a function at run'],
  [[Symbol('s')], 'a symbol at 0'],
  [new Float32Array(1), 'an instance of Float32Array'],
  [/x/, 'an instance of RegExp'],
  [new Date(Number.NaN), 'an invalid Date'],
])('what cannot travel is refused by name: case %#', (sent, text) => {
  expect(() => encodeValue(sent)).toThrow(`${text} cannot be sent`);
});

test('objects from another realm travel', () => {
  const sent = runInNewContext('({ at: new Date(1), list: [new Uint8Array(1)] })');
  expect(decodeValue(encodeValue(sent))).toStrictEqual({ at: new Date(1), list: [new Uint8Array(1)] });
});

test.each([
  '{"$bytes":1}',
  '{"$bytes":"length"}',
  '[{"$bytes":0},{"$bytes":0}]',
  '{"$date":"soon"}',
  '{"$bigint":"0x1"}',
  '{"$number":"1"}',
  '{"$object":1}',
])('%s is refused', (json) => {
  expect(() => fromValue({ json, blobs: [Buffer.of(1)] })).toThrow('tag is malformed');
});

test('bytes that arrive share no memory with the rest of their message', () => {
  expect(decodeValue(encodeValue(['secret', Uint8Array.of(1)]))[1].buffer.byteLength).toBe(1);
});

test('a Buffer that all but fills its message is not copied, and one beside other data is', () => {
  const large = Buffer.alloc(2 ** 20);
  const alone = encodeValue({ large });
  expect(decodeValue(alone).large.buffer).toBe(alone.buffer);
  const shared = encodeValue({ large, other: 'x'.repeat(2 ** 16) });
  expect(decodeValue(shared).large.buffer.byteLength).toBe(2 ** 20);
});

test('a message of nothing but empty blobs is refused before it fills the heap', () => {
  expect(() => decodeValue(Buffer.alloc(2 ** 22, Buffer.of(0x12, 0)))).toThrow('more than 1048576 fields');
});
