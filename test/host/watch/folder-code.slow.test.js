import { expect, test } from 'vitest';
import { put } from '../../support/files.js';
import { plugin } from './folder-code.support.js';

test('a change is seen at any depth, and among thousands of data and code files', async () => {
  const deep = `${'d/'.repeat(30)}x.py`;
  const many = Array.from({ length: 5200 }, (_, n) => [
    [`assets/${n}.png`, ''],
    [`lib/${n}.py`, ''],
  ]).flat();
  const { at, reloadedBy, warnings } = await plugin({ [deep]: '', ...Object.fromEntries(many) });
  for (const name of [deep, 'lib/0.py']) await reloadedBy(() => put(at(name), 'changed'));
  expect(warnings()).toEqual([]);
});
