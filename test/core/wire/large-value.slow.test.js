import { expect, test } from 'vitest';
import { ROOT } from '../../support/files.js';
import { runNode } from '../../support/processes.js';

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
  // What V8's own threads compile or sweep between two measurements would count towards a value.
  const flags = ['--expose-gc', '--single-threaded', '--input-type=module'];
  const ratios = JSON.parse((await runNode([...flags, '-e', program]).done).stdout);
  expect(ratios).toHaveLength(8);
  expect(ratios.filter(([, ratio]) => ratio < 0.95 || ratio > 4)).toEqual([]);
});
