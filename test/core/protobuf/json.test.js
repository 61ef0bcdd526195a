import { expect, test } from 'vitest';
import { loadSchema, protobuf } from '#core';
import { PROTO3, protoFile } from '../../support/protobuf.js';

const TEXT = `${PROTO3} ${['any', 'duration', 'field_mask', 'struct', 'timestamp', 'wrappers'].map((name) => `import "google/protobuf/${name}.proto";`).join('')}
  message M {
    string user_name = 1; int32 line_1 = 2; int32 x = 3 [json_name = "renamed"]; double d = 4; uint64 big = 5; bytes b = 6;
    google.protobuf.Timestamp at = 7; google.protobuf.Duration span = 8; google.protobuf.Struct meta = 9;
    google.protobuf.Value v = 10; google.protobuf.Int64Value wrapped = 11; google.protobuf.Any any = 12;
    google.protobuf.FieldMask mask = 13; repeated M parts = 14; map<int32, google.protobuf.BoolValue> flags = 15;
  }`;

/** The message that a server gets for this input. */
function received(json) {
  const { types } = loadSchema(protoFile(TEXT));
  const { messageFromJson, encodeMessage, decodeMessage } = protobuf();
  const type = types.find('M');
  return decodeMessage(type, encodeMessage(type, messageFromJson(type, json, types)));
}

const struct = (fields) => ({ fields });

test.each([
  [
    { user_name: 'a', line1: '-2', renamed: '1e2' },
    { userName: 'a', line_1: -2, x: 100 },
  ],
  [
    { d: '-Infinity', big: 2n ** 64n - 1n, b: '-_8' },
    { d: -Infinity, big: 2n ** 64n - 1n, b: Buffer.of(0xfb, 0xff) },
  ],
  [
    { at: '1970-01-01T01:00:01.5+01:00', span: '-1.5s' },
    { at: { seconds: 1n, nanos: 5e8 }, span: { seconds: -1n, nanos: -5e8 } },
  ],
  [
    { wrapped: '5', mask: 'userName,at', flags: { 1: false } },
    { wrapped: { value: 5n }, mask: { paths: ['user_name', 'at'] }, flags: { 1: { value: false } } },
  ],
  [{ meta: { a: [null] } }, { meta: struct({ a: { listValue: { values: [{ nullValue: 'NULL_VALUE' }] } } }) }],
  [{ meta: { fields: { a: 1 } } }, { meta: struct({ fields: { structValue: struct({ a: { numberValue: 1 } }) } }) }],
  [
    { v: null, at: null, parts: null },
    { v: { nullValue: 'NULL_VALUE' }, at: null, parts: [] },
  ],
  [{ v: {} }, { v: { structValue: struct({}) } }],
  [
    { any: { '@type': 'example.com/M', renamed: 1 } },
    { any: { type_url: 'example.com/M', value: Buffer.of(0x18, 1) } },
  ],
  [{ any: { '@type': 'a/google.protobuf.Duration', value: '1s' } }, { any: { value: Buffer.of(8, 1) } }],
])('canonical JSON is read: case %#', (json, message) => {
  expect(received(json)).toMatchObject(message);
});

test('a message is also read in the form in which it is printed', () => {
  const message = {
    line_1: 1,
    x: 2,
    at: { seconds: 5n, nanos: 0 },
    wrapped: { value: 5n },
    meta: struct({ a: { listValue: { values: [{ stringValue: 'b' }, { structValue: struct({}) }] } } }),
    v: { boolValue: false },
  };
  const any = { type_url: 'a/Unknown', value: 'AQ==' };
  expect(received({ ...message, any })).toMatchObject({ ...message, any: { ...any, value: Buffer.of(1) } });
});

test('what is printed means the same when it is read', () => {
  const { types } = loadSchema(protoFile(TEXT));
  const meta = struct({ empty: {}, nan: { numberValue: Number.NaN }, one: { numberValue: 1 } });
  const message = received({ big: '5', b: 'AQ==', d: 'NaN', parts: [{ v: null }], flags: { 1: true } });
  const printed = JSON.parse(JSON.stringify(protobuf().messageToJson(types.find('M'), { ...message, meta })));
  expect(printed).toMatchObject({ big: '5', b: 'AQ==', d: 'NaN', at: null });
  expect(received(printed)).toEqual({ ...message, meta, v: null });
});

test.each([
  [{ parts: [{ usrName: 'a' }] }, 'parts.0: M has no field "usrName". Did you mean "userName"?'],
  [{ user_name: 'a', userName: 'b' }, 'the field userName is given twice'],
  [{ x: '0x10' }, 'x: "0x10" is not a number'],
  [{ x: '1.5' }, 'x: expected an integer'],
  [{ x: '' }, 'x: expected an integer'],
  [{ d: '1e999' }, 'd: the number does not fit in double'],
  [{ big: 2n ** 64n }, 'does not fit in uint64'],
  [{ big: 1e19 }, 'big: expected a bigint, or a safe integer'],
  [{ userName: 5 }, 'userName: expected a string'],
  [{ b: 'not base64' }, 'b: expected base64'],
  [{ b: 'A' }, 'b: expected base64'],
  [{ at: '2023-02-30T00:00:00Z' }, 'at: "2023-02-30T00:00:00Z" is not a time such as'],
  [{ at: '2023-02-01' }, 'is not a time such as'],
  [{ span: '5seconds' }, 'span: "5seconds" is not a duration'],
  [{ any: { '@type': 'a/Unknown' } }, 'any: the type "a/Unknown" is in none of'],
])('a mistake is refused with its place: case %#', (json, message) => {
  expect(() => received(json)).toThrow(message);
});
