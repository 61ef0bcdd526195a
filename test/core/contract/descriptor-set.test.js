import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadContract, PluginError } from '@outrigger/host';
import fc from 'fast-check';
import descriptor from 'protobufjs/ext/descriptor/index.js';
import { expect, test } from 'vitest';
import { fixture, folder, ROOT } from '../../support/files.js';

const NAME = 'test.shapes.Shapes';

function compiled() {
  const cwd = folder({ 'shapes.proto': readFileSync(fixture('shapes.proto')) });
  const args = ['build', '--as-file-descriptor-set', '--exclude-source-info', '-o', '-'];
  return execFileSync(join(ROOT, 'node_modules/.bin/buf'), args, { cwd });
}

test("a compiler's descriptor set gives the contract that the .proto file does", () => {
  const [fromSet, fromFile] = [compiled(), fixture('shapes.proto')].map((from) => loadContract(from, NAME)['~methods']);
  const outline = ({ name, path, kind, idempotent }) => ({ name, path, kind, idempotent });
  expect(fromSet.map(outline)).toEqual(fromFile.map(outline));
  const full = { displayName: 'a', sizes: { a: -1n }, byId: { '-5': 'b' }, byFlag: { false: 'c' }, right: false };
  for (const shape of [{}, { ratio: 0, color: 'COLOR_RED', at: { seconds: 1n }, parts: [full] }]) {
    const bytes = fromFile[0].input.encode(shape);
    expect(fromSet[0].input.decode(bytes)).toStrictEqual(fromFile[0].input.decode(bytes));
    expect(fromSet[0].input.encode(shape)).toEqual(bytes);
  }
});

const field = (number, name = `f${number}`) => ({ name, number, label: 1, type: 9 });
const many = (length, make) => Array.from({ length }, (_, index) => make(index + 1));

test.each([
  [[{ name: 'a(){}' }], '"a(){}" is not a name'],
  [[{ name: 'M', field: [field(1, '__proto__')] }], '"__proto__" is not a name'],
  [[{ name: 'M', field: many(1001, field) }], 'M has more than 1000 fields'],
  [many(10_001, (index) => ({ name: `M${index}` })), 'more than 10000 names'],
  [[{ name: 'M' }], 'The descriptor set has no service "S"'],
])('a set that is unfit is refused: case %#', (messageType, message) => {
  const bytes = descriptor.FileDescriptorSet.encode({ file: [{ messageType }] }).finish();
  expect(() => loadContract(bytes, 'S')).toThrow(message);
});

test('any bytes give a PluginError', () => {
  fc.assert(fc.property(fc.uint8Array(), (bytes) => void expect(() => loadContract(bytes, 'S')).toThrow(PluginError)));
});
