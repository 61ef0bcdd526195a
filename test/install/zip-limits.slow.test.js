import { expect, test } from 'vitest';
import { file, refused } from './support.js';
import { zip } from './zip.support.js';

test("the memory for a zip's names is bounded", async () => {
  const entries = Array.from({ length: 1100 }, (_, index) => ({ name: String(index).padEnd(65_000, 'x'), method: 0 }));
  const error = await refused(file('p.zip', zip(entries)));
  expect(error).toMatchObject({ code: 'TOO_LARGE', message: expect.stringContaining('64 MiB') });
});
