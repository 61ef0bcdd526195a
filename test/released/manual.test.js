import { describe, expect, test } from 'vitest';
import { pagesWithSnippets, runSnippets } from '../support/manual.js';
import { RELEASES } from './support/builds.js';

describe.each(RELEASES)('the manual of $name', ({ root }) => {
  const pages = pagesWithSnippets(root);

  test('has pages with programs', () => {
    expect(pages).toContain('README.md');
    expect(pages.length).toBeGreaterThan(5);
  });

  test.each(pages)('the programs of %s compile today, and print what it says', (page) => runSnippets(root, page));
});
