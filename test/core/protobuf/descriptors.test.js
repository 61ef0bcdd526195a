import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createFileRegistry, fromBinary, toJson } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadSchema } from '#core';
import { folder, put, ROOT } from '../../support/files.js';
import { AWKWARD, CONFORMANCE, CONFORMANCE_FILES, compiled, PROTO3 } from '../../support/protobuf.js';

const protosIn = (root) => readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.proto'));

/** Compilers write the same number in different ways, such as `9e+09` and `9000000000`. */
function readable(file, registry) {
  const json = JSON.stringify(toJson(FileDescriptorProtoSchema, file, { registry }));
  return JSON.parse(json, (key, value) =>
    key === 'defaultValue' && /^[\d.]+e/.test(value) ? `${Number(value)}` : value,
  );
}

function expectSameAsBuf(root, names) {
  const set = fromBinary(FileDescriptorSetSchema, compiled(root, names));
  const registry = createFileRegistry(set);
  for (const name of names) {
    const files = loadSchema(join(root, name), [root]).encodeFiles();
    const ours = files.map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes)).find((file) => file.name === name);
    const theirs = set.file.find((file) => file.name === name);
    expect(readable(ours, registry)).toEqual(readable(theirs, registry));
  }
}

test.each([
  ["protobuf's test messages", CONFORMANCE, CONFORMANCE_FILES],
  ['awkward files', AWKWARD, protosIn(AWKWARD)],
  ['the protocol', join(ROOT, 'proto'), protosIn(join(ROOT, 'proto'))],
])('the descriptors of %s are those of buf', (_what, root, names) => {
  expect(names.length).toBeGreaterThan(3);
  expectSameAsBuf(root, names);
});

test('in random nests of types with the same names, each name means what it means to buf', () => {
  const name = fc.constantFrom('A', 'B', 'C');
  const { nest } = fc.letrec((tie) => ({
    nest: fc.dictionary(name, fc.oneof({ maxDepth: 3 }, fc.constant('enum'), tie('nest'), tie('nest'))),
  }));
  const pathsIn = (members, scope) =>
    Object.entries(members).flatMap(([key, inner]) => [
      [...scope, key],
      ...(inner === 'enum' ? [] : pathsIn(inner, [...scope, key])),
    ]);
  const print = (members, scope, all) =>
    Object.entries(members).map(([key, inner]) => {
      if (inner === 'enum') return `enum ${key} { ${key}_ZERO = 0; }`;
      const own = [...scope, key];
      // Every type that lies directly in this message, or in a scope around it.
      const visible = new Set(
        all.filter((path) => `${own}`.startsWith(`${path.slice(0, -1)}`)).map((path) => path.at(-1)),
      );
      const fields = [...visible].map((type, index) => `${type} f${index} = ${index + 1};`);
      return `message ${key} { ${[...print(inner, own, all), ...fields].join(' ')} }`;
    });
  const files = fc.sample(nest, 40).map((members, index) => {
    const text = `${PROTO3} package p${index}; ${print(members, [], pathsIn(members, [])).join(' ')}`;
    return [`${index}.proto`, text];
  });
  expectSameAsBuf(
    folder(Object.fromEntries(files)),
    files.map(([file]) => file),
  );
});

test('comments and line breaks between any two tokens change nothing', () => {
  const TOKEN = /"(?:[^"\\]|\\.)*"|'[^']*'|\/\/.*|\/\*.*?\*\/|\.?\d[\w.-]*|\w+|\S/g;
  const gap = fc.constantFrom(' ', '\n', '\r\n', '\t', '/**/', '/* } ; " */', '// { [ \n', '\n// a\n// b\n');
  const path = join(folder(), 'main.proto');
  const load = (text) => loadSchema(put(path, text), [AWKWARD]).encodeFiles().at(-1);
  for (const name of ['two', 'three', 'edition']) {
    const text = readFileSync(join(AWKWARD, `app/${name}.proto`), 'utf8');
    const tokens = text.match(TOKEN).filter((token) => !token.startsWith('/'));
    const expected = load(text);
    for (const gaps of fc.sample(fc.array(gap, { minLength: tokens.length, maxLength: tokens.length }), 10)) {
      expect(load(`\ufeff${tokens.map((token, index) => token + gaps[index]).join('')}`)).toEqual(expected);
    }
  }
});

test('a file that lacks one semicolon or one bracket is refused, and never read in part', () => {
  const path = join(folder(), 'main.proto');
  const text = `${PROTO3} package p; import "lib/options.proto"; option (lib.tags) = "a"; option (unknown) = { a: 1 };
    message M { option deprecated = true; reserved 5; int32 a = 1 [(lib.secret) = true]; oneof o { int32 b = 2; } }
    enum E { option allow_alias = true; A = 0; B = 0; reserved "C"; } service S { rpc Get(M) returns (M); }`;
  expect(loadSchema(put(path, text), [AWKWARD]).services).toHaveLength(1);
  for (const { index } of text.matchAll(/[;{}()[\]=]/g)) {
    put(path, `${text.slice(0, index)} ${text.slice(index + 1)}`);
    expect(() => loadSchema(path, [AWKWARD]), text.slice(index - 20, index + 1)).toThrow(/main\.proto, line \d/);
  }
});
