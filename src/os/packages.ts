import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { parentsOf } from './paths.js';

/**
 * The folder that Node would use for a package that a file in `from` imports. It may be a link, as with pnpm. Unlike
 * `require.resolve`, this needs no `exports`, caches nothing, and never looks in global folders.
 */
export function findPackage(name: string, from: string): string | undefined {
  const real = existsSync(from) ? realpathSync(from) : from;
  return [real, ...parentsOf(real)]
    .map((folder) => join(folder, 'node_modules', name))
    .find((folder) => existsSync(join(folder, 'package.json')));
}
