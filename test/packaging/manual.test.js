import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { STATUS_OF_CODE } from '#core';
import { manifestSchema } from '../../dist/host/spec/manifest.js';
import { hostSchema, loadSchema } from '../../dist/host/spec/options.js';
import { ROOT } from '../support/files.js';
import { brokenLinks, pagesOf, pagesWithSnippets, runSnippets } from '../support/manual.js';

const PAGES = pagesOf(ROOT);
const read = (page) => readFileSync(join(ROOT, page), 'utf8');

test.each(pagesWithSnippets(ROOT))('the snippets of %s work as they are written', (page) => runSnippets(ROOT, page));

test('every link leads to a file, and to a heading', () => {
  expect(brokenLinks(ROOT, PAGES)).toEqual([]);
});

test("the README's table has every page", () => {
  const listed = [...read('README.md').matchAll(/^\| \[.*?\]\((.*?)\)/gm)].map(([, page]) => page);
  expect(['README.md', ...listed].sort()).toEqual(PAGES.toSorted());
});

test.each([
  ['docs/options.md', Object.keys({ ...hostSchema.shape, ...loadSchema.shape })],
  ['docs/errors.md', Object.keys(STATUS_OF_CODE)],
  [
    'docs/configuration.md',
    Object.keys(manifestSchema('.').shape).filter((key) => !(key in hostSchema.shape) && key !== '$schema'),
  ],
])('%s leaves out nothing', (page, names) => {
  expect(names.length).toBeGreaterThan(10);
  expect(names.filter((name) => !read(page).includes(`\`${name}\``))).toEqual([]);
});
