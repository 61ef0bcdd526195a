import { join } from 'node:path';
import { loadContract } from '@outrigger/host';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeValue, encodeValue } from '#core';
import { AWKWARD, codecOf, hex, PROTO3 } from '../../support/protobuf.js';

const PROTO2 = 'syntax = "proto2";';
const oldCodec = () => loadContract(join(AWKWARD, 'app/two.proto'), 'app.two.Olds')['~methods'][0].input;
const NESTED = 'message M { N n = 1; } message N { int32 a = 1; int32 b = 2; }';

test.each([
  ['a value of another wire type is skipped', 'message M { int32 a = 1; int32 b = 2; }', '0a02 1001', { a: 0, b: 0 }],
  ['the last member of a oneof wins', 'message M { oneof o { int32 a = 1; int32 b = 2; } }', '0801 1002', { b: 2 }],
  ['a message that comes twice is merged', NESTED, '0a020801 0a021002', { n: { a: 1, b: 2 } }],
  ['a list may be packed in part', 'message M { repeated sint32 a = 1; }', '0801 0a020304 0806', { a: [-1, -2, 2, 3] }],
  ['a number may be padded', 'message M { int32 a = 1; bool b = 2; }', '08818000 108080808010', { a: 1, b: true }],
  ['an entry may lack its parts', 'message M { map<int32, M> a = 1; }', '0a00', { a: { 0: { a: {} } } }],
  ['an enum keeps a number without a name', 'message M { E e = 1; } enum E { A = 0; }', '0807', { e: 7 }],
  ['a byte order mark is text', 'message M { string s = 1; }', '0a06 efbbbf efbfbd', { s: '\ufeff\ufffd' }],
  ['a field may be named as a method is', 'message M { oneof o { M to_string = 1; } }', '0a00', { toString: {} }],
])('%s', (_rule, text, bytes, message) => {
  expect(codecOf(PROTO3 + text).decode(hex(bytes))).toEqual(message);
});

test.each([
  ['message M { string s = 1; }', '0a02 ff61', 'not UTF-8'],
  ['message M { string s = 1; }', '0a05 6162', 'cut short'],
  ['message M { string s = 1; }', '0a8180808010 61', 'cut short'],
  ['message M { double d = 1; }', '09 0000', 'cut short'],
  [NESTED, '0a01 08 01', 'cut short'],
  ['message M { repeated fixed32 a = 1; }', '0a03 000000 1000', 'cut short'],
  ['message M {}', '0b 0801', 'cut short'],
  ['message M {}', '0b 14', 'group 2 ends without having started'],
  ['message M {}', '00 00', 'illegal tag'],
  ['message M {}', '0b'.repeat(101), 'nested more than 100 deep'],
])('%s refuses malformed bytes: case %#', (text, bytes, message) => {
  const codec = codecOf(PROTO3 + text);
  expect(() => codec.decode(hex(bytes))).toThrow(message);
});

test('a message may be nested 100 deep, in both directions', () => {
  const codec = codecOf(`${PROTO3} message M { M m = 1; }`);
  const nested = (depth) => ({ m: depth > 0 ? nested(depth - 1) : null });
  expect(codec.decode(codec.encode(nested(100)))).toEqual(nested(100));
  expect(() => codec.encode(nested(101))).toThrow('m.m.m.m: the message is circular, or nested too deeply');
});

test('a field without presence is not sent if it is zero, but -0 is', () => {
  const codec = codecOf(`${PROTO3} message M { int64 a = 1; string b = 2; double c = 3; float d = 4; }`);
  expect(codec.encode({ a: 0, b: '', c: 0 })).toEqual(hex(''));
  expect(codec.decode(codec.encode({ c: -0 })).c).toBe(-0);
  expect(() => codec.encode({ d: 1e39 })).toThrow('d: 1e+39 does not fit in float');
});

test('a key named __proto__ is an ordinary key', () => {
  const codec = codecOf(`${PROTO3} message M { map<string, M> a = 1; }`);
  const { a } = codec.decode(codec.encode(JSON.parse('{"a":{"__proto__":{}}}')));
  expect([Object.keys(a), Object.getPrototypeOf(a)]).toEqual([['__proto__'], Object.prototype]);
});

test('names are in camel case, except where two would be the same', () => {
  const codec = codecOf(
    `${PROTO3} message M { bool a_b = 1; bool line_1 = 2; bool _x = 3; bool c_d = 4; bool cD = 5; }`,
  );
  expect(Object.keys(codec.decode(hex('')))).toEqual(['aB', 'line_1', '_x', 'c_d', 'cD']);
});

test("a class's getters are fields, and its other members are not", () => {
  class Order {
    a = 1;
    get b() {
      return this.a + 1;
    }
    get total() {
      return 3;
    }
  }
  expect(codecOf(`${PROTO3} message M { int32 a = 1; int32 b = 2; }`).encode(new Order())).toEqual(hex('0801 1002'));
});

test('a getter may encode another message, and an error leaves nothing for the next', () => {
  const codec = codecOf(`${PROTO3} message M { string a = 1; bytes b = 2; }`);
  const outer = {
    a: 'x',
    get b() {
      return codec.encode({ a: 'y' });
    },
  };
  expect(() => codec.encode({ a: 'z', b: 1 })).toThrow('b: expected a Uint8Array');
  expect(codec.encode(outer)).toEqual(hex('0a0178 1203 0a0179'));
});

describe.each([
  [PROTO2, 'optional'],
  ['edition = "2023";', ''],
])('with %s, a field that is not set', (head, label) => {
  const text = `${head} message M { ${label} string name = 1; ${label} int32 quota = 2 [default = 5]; repeated M m = 3; }`;

  test('reads as its default, and stays unset in the message and in a copy', () => {
    const codec = codecOf(text);
    const message = codec.decode(hex('0a0161 1a00'));
    expect([message.quota, message.m[0].name, Object.keys(message)]).toEqual([5, '', ['m', 'name']]);
    expect(codec.encode(message)).toEqual(hex('0a0161 1a00'));
    expect(codec.encode({ ...message, name: 'b' })).toEqual(hex('0a0162 1a00'));
  });

  test('has its default in JSON, and in the value of a zod contract', () => {
    const message = codecOf(text).decode(hex('0a0161 1a00'));
    const whole = { m: [{ m: [], name: '', quota: 5 }], name: 'a', quota: 5 };
    expect(JSON.stringify(message)).toBe(JSON.stringify(whole));
    expect(decodeValue(encodeValue(message))).toStrictEqual(whole);
  });

  test('is set by an assignment, even of its default', () => {
    const codec = codecOf(text);
    const [first, second] = [codec.decode(hex('')), codec.decode(hex(''))];
    expect(codec.encode({ ...first, quota: 5 })).toEqual(hex('1005'));
    first.quota = 5;
    expect([codec.encode(first), codec.encode(second)]).toEqual([hex('1005'), hex('')]);
  });
});

test('defaults are exact', () => {
  const { lowest, highest, data, text, endless, tenth, kind } = oldCodec().decode(hex('0801'));
  expect([lowest, highest, endless, tenth]).toEqual([-(2n ** 63n), 2n ** 64n - 1n, -Infinity, Math.fround(0.1)]);
  expect([data, text, kind]).toEqual([Buffer.from('abcd\0\xff"\'\\', 'latin1'), 'say "é"; // }', 'SECOND']);
});

test('a default of bytes is not shared, and can be replaced', () => {
  const codec = codecOf(`${PROTO2} message M { optional bytes b = 1 [default = "a"]; }`);
  const message = codec.decode(hex(''));
  message.b.fill(0);
  expect(codec.decode(hex('')).b).toEqual(hex('61'));
  message.b = hex('62');
  expect(codec.encode(message)).toEqual(hex('0a0162'));
});

test('a required field must be there once all parts of its message are', () => {
  const codec = codecOf(`${PROTO2} message M { optional N n = 1; } message N { required int32 a = 1; }`);
  expect(codec.decode(hex('0a00 0a020801'))).toEqual({ n: { a: 1 } });
  expect(() => codec.decode(hex('0a00'))).toThrow('the field a of N is required');
  expect(() => codec.encode({ n: {} })).toThrow('n: the field a is required');
});

test('a group is named after its type, and an extension by its full name', () => {
  const old = { id: 1, inChoice: { yes: true }, '.app.two.moreNumbers': [1], '.app.two.Old.inside': 'a' };
  expect(oldCodec().encode(old)).toEqual(hex('0801 63080164 900301 ca3e0161'));
  expect(oldCodec().decode(hex('0801 63080164 900301 ca3e0161'))).toMatchObject(old);
});

describe('unknown fields', () => {
  const text = `${PROTO3} message M { int32 a = 1; repeated M m = 2; }`;

  test('are sent on with their message at any depth, and do not show', () => {
    const codec = codecOf(text);
    const message = codec.decode(hex('1807 0801 1202 2001 2b08012c'));
    expect(message).toStrictEqual({ a: 1, m: [{ a: 0, m: [] }] });
    message.a = 2;
    expect(codec.encode(message)).toEqual(hex('0802 1202 2001 1807 2b08012c'));
  });

  test('give way to what the program sets, when it sends them as a version that knows them', () => {
    const message = codecOf(text).decode(hex('1807 2001 2801'));
    const newer = codecOf(`${PROTO3} message M { int32 a = 1; repeated M m = 2; int32 b = 3; int32 c = 4; }`);
    expect(newer.encode(Object.assign(message, { b: 0 }))).toEqual(hex('2001 2801'));
  });

  test('are left out if the object is sent as another type', () => {
    const message = codecOf(text).decode(hex('0801 1807'));
    const other = codecOf(
      `${PROTO3} message M { N n = 1; } message N { int32 a = 1; repeated N m = 2; bool admin = 3; }`,
    );
    expect(other.encode({ n: message })).toEqual(hex('0a02 0801'));
  });
});

test('any bytes that can be decoded can be weighed, and mean the same once they are encoded again', () => {
  const codec = loadContract(join(AWKWARD, 'app/edition.proto'), 'app.edition.Items')['~methods'][0].input;
  const byte = fc.oneof(fc.nat(8), fc.constantFrom(0x0a, 0x10, 0x18, 0x23, 0x24, 0x28, 0x2a, 0x32, 0x38, 0x80));
  let decoded = 0;
  const check = (list) => {
    const bytes = Buffer.from(list);
    let message;
    try {
      message = codec.decode(bytes);
    } catch (error) {
      return expect(error.message).toMatch(/cut short|illegal tag|not UTF-8|without having started/);
    }
    decoded++;
    expect(codec.weigh(bytes, Infinity)).toBeGreaterThan(bytes.length);
    expect(codec.decode(codec.encode(message))).toEqual(message);
  };
  fc.assert(
    fc.property(fc.array(byte, { maxLength: 8 }), (list) => void check(list)),
    { numRuns: 3000 },
  );
  expect(decoded).toBeGreaterThan(300);
});
