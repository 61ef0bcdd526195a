import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { STATUS_OF_CODE } from '#core';
import { manifestSchema } from '../../dist/host/spec/manifest.js';
import { hostSchema, loadSchema } from '../../dist/host/spec/options.js';
import { ROOT } from '../support/files.js';
import { pagesOf, pagesWithSnippets, runSnippets } from '../support/manual.js';

const PAGES = pagesOf(ROOT);
const read = (page) => readFileSync(join(ROOT, page), 'utf8');

test.each(pagesWithSnippets(ROOT))('the snippets of %s compile, and print what it says', (page) =>
  runSnippets(ROOT, page),
);

test('every link leads to a file, and to a heading', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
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
