import { join } from 'node:path';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { loadContract, PluginError } from '@outrigger/host';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { loadSchema } from '#core';
import { typesFromProto } from '../../../dist/cli/generate/types.js';
import { folder, put } from '../../support/files.js';
import { AWKWARD, codecOf, compiled, hex, PROTO3, protoFile } from '../../support/protobuf.js';

const importsOf = (...args) =>
  Object.fromEntries(
    loadSchema(...args)
      .encodeFiles()
      .map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes))
      .map(({ name, dependency }) => [name, dependency]),
  );

describe('a .proto file', () => {
  test.each([
    [
      'message M { Line a = 1; } message N { message Line {} }',
      '"Line", which is not defined there. Did you mean "N.Line"?',
    ],
    [
      'message M { Itme a = 1; } message Item {}',
      'M.a uses the type "Itme", which is not defined there. Did you mean "Item"?',
    ],
    ['enum M { A = 0; }', 'S.Echo needs a message, but M is an enum'],
    ['message M { int32 a = 0; }', 'M.a has the number 0'],
    ['message M { int32 a = 1; int32 b = 1; }', 'duplicate id 1'],
    ['message M {} enum E { A = 0; B = 0; }', 'E gives the number 0 to both A and B'],
    ['message M {} extend M { int32 a = 1; sint32 b = 1; }', 'M gives the number 1 to both a and b'],
    ['message M { int32 a = 1; } extend M { int32 b = 1; }', 'b has the same number as M.a'],
    ['message M { E e = 1 [default = B]; } enum E { A = 0; }', 'M.e has the default "B", which is not a value of E'],
    ['message M { int32 __proto__ = 1; }', '__proto__ cannot be a name'],
    ['message M { group G = 1 {} }', 'only proto2 has groups'],
    ['message M { repeated int32 a = 1 [packed = "yes"]; }', 'the option packed is wrong'],
    ['message M { int32 a = 1 [default = 2147483648]; }', '"2147483648" is not a value of the type int32'],
    ['message M {} extend Nothing { int32 a = 1; }', 'uses the type "Nothing"'],
    ['\n// a\n// b\n// c\nmessage M { int32 = 1; }', 's.proto, line 5'],
    ['\n/* open\n\n', /a comment is not closed \(.*line 2\)/],
    ['edition = "2099";', 'the edition "2099" is not known'],
  ])('with a mistake is refused, with the advice to pass a descriptor set: %j', (text, message) => {
    const load = () => loadContract(protoFile(PROTO3 + text), 'S');
    expect(load).toThrow(message);
    expect(load).toThrow(/^Cannot load .*s\.proto.*pass a descriptor set/s);
  });

  test('that is missing, or in UTF-16, is refused in plain words', () => {
    const dir = folder({ 'wide.proto': Buffer.from(`\ufeff${PROTO3}`, 'utf16le'), 'a.proto': 'import "b.proto";' });
    expect(() => loadContract(join(dir, 'no.proto'), 'S')).toThrow(/no\.proto": there is no such file$/);
    expect(() => loadContract(join(dir, 'a.proto'), 'S')).toThrow(/a\.proto imports "b\.proto", which was not found/);
    expect(() => loadContract(join(dir, 'wide.proto'), 'S')).toThrow('UTF-16');
  });

  test('may break a rule of protoc that cannot change what it means', () => {
    const codec = codecOf(`${PROTO3} option no_such_option = 1; import weak "absent.proto";
      enum Color { RED = 1; BLACK = 0; } enum Empty {}
      message M { Color color = 1 [(undefined.option) = { a: [{ b: 1 }] }]; }`);
    for (const color of ['RED', 'BLACK']) expect(codec.decode(codec.encode({ color }))).toEqual({ color });
  });

  test('may be as loose as protobufjs allows', () => {
    const path = protoFile(`option optimize_for = "SPEED"; option java_package = com.example;
      enum E { A = 0; B = 1; constructor = 2; } message LogEntry { optional E e = 1 [default = 1]; }
      message M {
        map<string, string> log = 1; repeated LogEntry items = 2 [deprecated = TRUE];
        optional E e = 3 [default = "constructor"]; optional bool yes = 4 [default = TRUE];
      }
      service T { rpc Get(M) returns (M) { option idempotency_level = "IDEMPOTENT"; } }`);
    const [{ input, idempotent }] = loadContract(path, 'T')['~methods'];
    const { items, e, yes } = input.decode(hex('1200'));
    expect([items[0].e, e, yes, idempotent]).toEqual(['B', 'constructor', true, true]);
  });

  test('may import a file that needs it', () => {
    const dir = folder({
      'a.proto': `${PROTO3} import "a.proto"; import "b.proto"; enum E { X = 0; } message A { B b = 1; int32 n = 2; }
        service S { rpc Echo(A) returns (A); }`,
      'b.proto': `${PROTO3} message B { map<string, A> all = 1; E e = 2; }`,
    });
    const [{ input }] = loadContract(join(dir, 'a.proto'), 'S')['~methods'];
    const message = { b: { all: { k: { b: null, n: 1 } }, e: 'X' }, n: 2 };
    expect(input.decode(input.encode(message))).toEqual(message);
    expect(typesFromProto(join(dir, 'a.proto'))).toContain('all: Record<string, A>;');
  });

  test('may use a type that only its import imports', () => {
    const dir = folder({
      'a.proto': `${PROTO3} import "b.proto"; message A { C c = 1; }`,
      'b.proto': `${PROTO3} import "c.proto";`,
      'c.proto': `${PROTO3} message C {}`,
    });
    expect(importsOf(join(dir, 'a.proto'))['a.proto']).toEqual(['b.proto', 'c.proto']);
  });

  test('is named by its package, and a file has one name however it is imported', () => {
    const dir = folder({
      'shop/v1/main.proto': `${PROTO3} package shop.v1;
        import "types.proto"; import "shop/v1/types.proto"; import "../../other/user.proto";`,
      'shop/v1/types.proto': `${PROTO3} message A {}`,
      'other/user.proto': `${PROTO3} import "types.proto";`,
      'other/types.proto': `${PROTO3} message B {}`,
    });
    expect(importsOf(join(dir, 'shop/v1/main.proto'))).toEqual({
      'shop/v1/main.proto': ['types.proto', 'other/user.proto'],
      'types.proto': [],
      'other/user.proto': ['2/types.proto'],
      '2/types.proto': [],
    });
  });

  test('that defines what another does is refused', () => {
    const dir = folder({
      'c.proto': 'import "d.proto"; message M {}',
      'd.proto': 'message M {}',
    });
    expect(() => loadSchema(join(dir, 'c.proto'))).toThrow('M is defined twice, in "c.proto" and in "d.proto"');
  });
});

describe('a descriptor set', () => {
  const setOf = (...file) => toBinary(FileDescriptorSetSchema, create(FileDescriptorSetSchema, { file }));
  const service = [{ name: 'S', method: [{ name: 'Echo', inputType: 'M', outputType: 'M' }] }];
  const field = (number, name = `f${number}`) => ({ name, number, label: 1, type: 9 });

  test('gives the contract that its .proto file does, as bytes or as a file', () => {
    const bytes = compiled(AWKWARD);
    const sources = [join(AWKWARD, 'app/two.proto'), bytes, put(join(folder(), 'api.binpb'), bytes)];
    const [fromText, ...fromSets] = sources.map((source) => loadContract(source, 'app.two.Olds')['~methods'][0]);
    const old = {
      id: 1,
      kinds: { 5: 'BELOW' },
      line: [{ word: 'a' }],
      inChoice: { yes: true },
      '.app.two.extra': { n: 2 },
    };
    const encoded = fromText.input.encode(old);
    for (const { input, path } of fromSets) {
      expect([path, input.encode(old)]).toEqual([fromText.path, encoded]);
      expect(input.decode(encoded)).toStrictEqual(fromText.input.decode(encoded));
    }
  });

  test('may be in any order, and may lack imports that are well-known, unlisted or unused', () => {
    const time = { name: 'at', number: 2, label: 1, typeName: 'google.protobuf.Timestamp' };
    const extension = [{ ...field(1), extendee: '.absent.Options' }];
    const bytes = setOf(
      { name: 's', service, dependency: ['absent'], extension },
      { name: 'm', dependency: ['google/protobuf/timestamp.proto'], messageType: [{ name: 'M', field: [time] }] },
    );
    expect(loadContract(bytes, 'S')['~methods'][0].input.decode(hex('1202 0805'))).toEqual({
      at: { seconds: 5n, nanos: 0 },
    });
  });

  test('may have a oneof of thousands of fields', () => {
    const fields = Array.from({ length: 15_000 }, (_item, index) => ({ ...field(index + 1), oneofIndex: 0 }));
    const [{ input }] = loadContract(
      setOf({ service, messageType: [{ name: 'M', field: fields, oneofDecl: [{ name: 'o' }] }] }),
      'S',
    )['~methods'];
    expect(input.decode(input.encode({ f15000: 'a' })).f15000).toBe('a');
  });

  test.each([
    [{ messageType: [{ name: 'a(){}' }] }, '"a(){}" is not a name'],
    [{ package: `${'a.'.repeat(64)}a` }, 'is too long'],
    [{ messageType: [{ name: 'M'.repeat(1001) }] }, 'is not a name'],
    [{ package: 'a.*/' }, '"*/" is not a name'],
    [{ messageType: [{ name: 'M', field: [field(1, '__proto__')] }] }, '"__proto__" is not a name'],
    [{ messageType: [{ name: 'M', field: [field(1), field(1, 'g')] }] }, 'M gives the number 1 to both f1 and g'],
    [{ messageType: [{ name: 'M', field: [{ ...field(1), type: 99 }] }], service }, 'M.f1 has no type'],
    [{ messageType: [{ name: 'M' }] }, 'The descriptor set has no service "S"'],
  ])('that is unfit is refused: case %#', (file, message) => {
    expect(() => loadContract(setOf(file), 'S')).toThrow(message);
  });

  test('of any bytes gives a PluginError', () => {
    fc.assert(
      fc.property(fc.uint8Array(), (bytes) => void expect(() => loadContract(bytes, 'S')).toThrow(PluginError)),
    );
  });
});
