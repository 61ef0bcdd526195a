import { expect, test } from 'vitest';
import { hostProgram } from '../../support/files.js';
import { runNode } from '../../support/processes.js';
import { protoFile } from '../../support/protobuf.js';

const fields = (count, label, type = 'int32') =>
  Array.from({ length: count }, (_item, index) => `${label} ${type} f${index + 1} = ${index + 1};`).join('');

/** Each row of a reply is an expression for its fields, in which `some(n, k)` sets k of the first n at random. */
test.each([
  ['sparse rows of proto2', 'proto2', fields(100, 'optional'), 'some(100, 3)'],
  ['full rows of proto2', 'proto2', fields(100, 'optional'), 'some(100, 40)'],
  ['optional fields in any order', 'proto3', fields(30, 'optional'), 'some(30, 15)'],
  ['wide rows', 'proto3', fields(300, ''), '[]'],
  [
    'a oneof that is replaced',
    'proto3',
    `${fields(60, '')} oneof o { bool a = 61; bool b = 62; }`,
    '[one(61), one(62)]',
  ],
  ['unknown fields', 'proto3', fields(30, ''), 'one(99)'],
  ['lists of one item', 'proto3', fields(10, 'repeated'), 'some(10, 10)'],
  ['a map with the key 1000', 'proto3', 'map<int32, bool> m = 1;', 'nested([8, varint(1000)])'],
  ['a map with the text 1000 as its key', 'proto3', 'map<string, bool> m = 1;', 'nested(nested([49, 48, 48, 48]))'],
])('%s take no more of the heap than the estimate', async (_what, syntax, body, row) => {
  const file = protoFile(`syntax = "${syntax}"; message Row { ${body} } message M { repeated Row rows = 1; }`);
  const program = hostProgram(`
    const varint = (n) => (n < 128 ? [n] : [(n & 127) | 128, ...varint(n >>> 7)]);
    const one = (number) => [...varint(number * 8), 1];
    const nested = (parts) => [10, ...varint(parts.flat().length), ...parts.flat()];
    let seed = 1;
    const some = (n, k) => Array.from({ length: k }, () => one(1 + ((seed = (seed * 48271) % 2147483647) % n)));
    const bytes = Buffer.from(Array.from({ length: 10_000 }, () => nested(${row})).flat());
    const codec = sdk.loadContract(${JSON.stringify(file)}, 'S')['~methods'][0].output;
    const estimate = codec.weigh(bytes, Infinity);
    const heap = () => (gc(), process.memoryUsage().heapUsed);
    const before = heap();
    const message = codec.decode(bytes);
    console.log(JSON.stringify({ share: (heap() - before) / estimate, rows: message.rows.length }));`);
  const { share, rows } = JSON.parse((await runNode(['--expose-gc', program]).done).stdout);
  expect(rows).toBe(10_000);
  expect(share).toBeLessThan(1);
});
