import { expect, test } from 'vitest';
import { answering, folder } from '../support/files.js';
import { outrigger } from '../support/processes.js';

const HINT = 'is TypeScript. Compile it, or set the option typescript (--typescript).';

const done = (args, files) => outrigger(args, { cwd: folder(files) }).done;
const hintsIn = (stderr) => stderr.split('\n').filter((line) => line.endsWith(HINT));

test.each([['call words execute a'], ['inspect words'], ['check words'], ['dev words']])(
  '"%s" says to compile the TypeScript file with that name',
  async (line) => {
    const { exitCode, stderr } = await done(line.split(' '), { 'plugins/Words.ts': '', 'plugins/other.ts': '' });
    expect(exitCode).toBe(1);
    expect(stderr).toMatch(/^NOT_FOUND: /);
    expect(hintsIn(stderr)).toEqual([`"plugins/Words.ts" ${HINT}`]);
  },
);

test('list gives the same hint', async () => {
  expect((await done(['list'], { 'plugins/words.ts': '' })).stdout).toContain(HINT);
});

test('if no file has the name, each uncompiled file in --dir gets the hint', async () => {
  const { stderr } = await done(['inspect', 'words', '--dir', 'p'], {
    'p/a.ts': '',
    'p/b.mts': '',
    'p/compiled.mts': '',
    'p/compiled.mjs': answering('compiled'),
    'p/types.d.ts': '',
    'p/_helper.ts': '',
    'p/folder.ts/notes.txt': '',
  });
  expect(hintsIn(stderr).sort()).toEqual([`"p/a.ts" ${HINT}`, `"p/b.mts" ${HINT}`]);
});

test('a missing plugin directory gives no hint, and no other error', async () => {
  const { exitCode, stderr } = await done(['inspect', 'words'], {});
  expect([exitCode, hintsIn(stderr)]).toEqual([1, []]);
  expect(stderr).toMatch(/^NOT_FOUND: /);
});
