import { join } from 'node:path';
import { loadContract } from '@outrigger/host';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fixture, folder } from '../../support/files.js';
import { fromFixture, launched } from '../../support/hosting.js';
import { collect, failure } from '../../support/waiting.js';

const Shapes = loadContract(fixture('shapes.proto'), 'test.shapes.Shapes');
const [{ input: codec }] = Shapes['~methods'];

describe.each([true, false])('with pipeline %s', (pipeline) => {
  test('all four kinds of call work, under lowerCamelCase names', async () => {
    const shapes = (await launched({ ...fromFixture('shapes.js'), pipeline })).dispense(Shapes);
    const shape = { displayName: 'é', unsigned: 2n ** 64n - 1n, color: 'COLOR_RED', right: false, at: { seconds: 5n } };
    expect(await shapes.echo(shape)).toMatchObject(shape);
    expect(await collect(shapes.repeat({ small: 3 }))).toHaveLength(3);
    expect((await shapes.httpTotal([{ signed: 2n ** 62n }, { signed: 1 }])).signed).toBe(2n ** 62n + 1n);
    expect(await collect(shapes.mirrorAll([{ left: 'a' }, {}]))).toMatchObject([{ left: 'a' }, { small: 0 }]);
    expect((await failure(shapes.missing())).code).toBe('UNIMPLEMENTED');
    expect((await failure(shapes.echo({ small: '1' }))).code).toBe('INVALID_ARGUMENT');
    expect((await failure(shapes.echo({ displayName: 'wrong' }))).code).toBe('INVALID_RESULT');
  });
});

test('a field that is not set has its default, and one with presence is left out', () => {
  expect(codec.decode(codec.encode({}))).toStrictEqual({
    displayName: '',
    signed: 0n,
    unsigned: 0n,
    small: 0,
    data: Buffer.alloc(0),
    color: 'COLOR_UNSPECIFIED',
    parts: [],
    sizes: {},
    byId: {},
    byFlag: {},
    at: null,
  });
});

test('64-bit integers lose nothing, as values or as keys', () => {
  const signed = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
  const shape = fc.record({
    signed,
    unsigned: fc.bigInt(0n, 2n ** 64n - 1n),
    sizes: fc.dictionary(fc.string(), signed),
    byId: fc.dictionary(signed.map(String), fc.string()),
    byFlag: fc.dictionary(fc.constantFrom('true', 'false'), fc.string()),
  });
  fc.assert(
    fc.property(shape, (sent) => {
      const [arrived] = codec.decode(codec.encode({ parts: [sent] })).parts;
      for (const key of Object.keys(sent)) expect(arrived[key]).toEqual(sent[key]);
    }),
  );
});

test.each([
  [{ display_name: 'a' }, 'Shape has no field "display_name". Did you mean "displayName"?'],
  [{ parts: [{ small: 2 ** 31 }] }, 'parts.0.small: 2147483648 does not fit in int32'],
  [{ unsigned: -1n }, 'does not fit in uint64'],
  [{ signed: 2 ** 53 }, 'expected a bigint, or a safe integer'],
  [{ small: 1.5 }, 'expected an integer'],
  [{ displayName: 5 }, 'displayName: expected a string'],
  [{ data: 'AA==' }, 'expected a Uint8Array'],
  [{ color: 'RED' }, 'expected one of COLOR_UNSPECIFIED, COLOR_RED'],
  [{ left: 'a', right: true }, 'only one of left and right'],
  [{ at: new Date() }, 'at: expected a Timestamp object'],
  [{ sizes: new Map() }, 'sizes: expected an object'],
  [{ byId: { one: 'a' } }, 'the key "one" is not a int64'],
  [{ parts: {} }, 'expected an array'],
])('a value that protobuf would change is refused: case %#', (shape, message) => {
  expect(() => codec.encode(shape)).toThrow(message);
});

test('idempotency_level marks a method as idempotent', () => {
  expect(Shapes['~methods'].filter(({ idempotent }) => idempotent).map(({ name }) => name)).toEqual(['echo']);
});

test('imports are found in includeDirs, and a mistake names the file or the services', () => {
  const dir = folder({
    'a/main.proto': 'syntax = "proto3"; import "types.proto"; service S { rpc Get(T) returns (T); }',
    'b/types.proto': 'syntax = "proto3"; message T {}',
    'broken.proto': 'syntax = "proto3";\nservice {',
  });
  const main = join(dir, 'a/main.proto');
  expect(loadContract(main, 'S', { includeDirs: [join(dir, 'b')] }).name).toBe('S');
  expect(() => loadContract(main, 'S')).toThrow(/Cannot load .*main\.proto.*types\.proto/);
  expect(() => loadContract(join(dir, 'broken.proto'), 'S')).toThrow(/broken\.proto, line 2/);
  expect(() => loadContract(fixture('shapes.proto'), 'Shapes')).toThrow('Its services: test.shapes.Shapes.');
});

test.each([[[]], [['S', { includeDirs: 'proto' }]]])('the wrong arguments %j are explained', (rest) => {
  expect(() => loadContract(fixture('shapes.proto'), ...rest)).toThrow(
    "needs a service's name, and folders as an array",
  );
});
