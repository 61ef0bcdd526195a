import { createRequire } from 'node:module';
import { join } from 'node:path';
import { ROOT } from '../../support/files.js';
import { RELEASED_COMMITS } from '../releases.js';

// A build is a checkout with its dependencies, compiled: `{ name, root }`.

export const TODAY = { name: 'today', root: ROOT };

export const RELEASES = Object.entries(RELEASED_COMMITS).map(([name, commit]) => ({
  name,
  commit,
  root: join(ROOT, '.cache', 'released', commit),
}));

/** An entry of a build's packages, found through `exports` and loaded by Node, untouched by the test runner. */
export function load(build, specifier = '@outrigger/host') {
  return createRequire(join(build.root, 'package.json'))(specifier);
}
