import { expect, test } from 'vitest';
import { ROOT } from '../support/files.js';
import { pagesInOtherLanguages, runSnippets } from '../support/manual.js';
import { BUILD_TIMEOUT_MS, requireTool } from './support/tools.js';

const PAGES = pagesInOtherLanguages(ROOT);

test('the pages for Python and Go are among those that run', () => {
  expect(PAGES).toEqual(expect.arrayContaining(['docs/python.md', 'docs/go.md', 'docs/tutorial.md']));
});

test.each(PAGES)('the snippets of %s work as they are written', { timeout: BUILD_TIMEOUT_MS }, (page) => {
  for (const tool of ['python3', 'go']) requireTool(tool);
  return runSnippets(ROOT, page);
});
