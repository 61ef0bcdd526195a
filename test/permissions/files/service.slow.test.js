import fs from 'node:fs';
import { expect, test } from 'vitest';
import { runNode } from '../../support/processes.js';
import { codeOf, setUp, text } from './service.support.js';

test('a folder with too many entries is not listed', async () => {
  const { at, files } = setUp();
  for (let n = 0; n < 50_000; n++) fs.linkSync(at(n % 2 ? 'data/a' : 'data/sub/b'), at(`data/sub/${n}`));
  expect(await codeOf(files.list({ path: at('data/sub') }))).toBe('TOO_LARGE');
});

test.each([
  ['sub', '../data-secret'],
  ['sub/b', '../../data-secret/b'],
])('a link that is swapped in for %s during calls never wins', async (name, target) => {
  const { at, files } = setUp({ allow: ['read', 'write'], links: { 'data/link': target } });
  const swap = `const [, place, link] = process.argv;
console.log('swapping');
for (;;) for (const [from, to] of [[place, link + '~'], [link, place], [place, link], [link + '~', place]]) {
  try { fs.renameSync(from, to); } catch { fs.symlinkSync(${JSON.stringify(target)}, link + '+'); fs.renameSync(link + '+', link); }
  if (fs.lstatSync(link, { throwIfNoEntry: false })?.isFile()) fs.unlinkSync(link);
}`;
  const swapper = runNode(['-e', swap, at(`data/${name}`), at('data/link')]);
  await swapper.printed(/swapping/);
  const input = { path: at('data/sub/b'), content: Buffer.from('b') };
  const seen = new Set();
  for (let n = 0; n < 300 || !seen.has('b') || !seen.has('PERMISSION_DENIED'); n++) {
    const [read] = await Promise.allSettled([files.read(input), files.write(input)]);
    seen.add(read.value?.content.toString() ?? read.reason.code);
  }
  swapper.child.kill('SIGKILL');
  await swapper.done;
  expect([seen.has('secret'), text(at('data-secret/b'))]).toEqual([false, 'secret']);
});
