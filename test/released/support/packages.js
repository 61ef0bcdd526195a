import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { join, relative } from 'node:path';

/** The `exports` of both packages as `{ specifier, file }`. A pattern gives one entry for each file that it matches. */
export function exportsOf({ root }) {
  return [root, realpathSync(join(root, 'node_modules/@outrigger/sdk'))].flatMap((dir) => {
    const { name, exports } = JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8'));
    return Object.entries(exports).flatMap(([subpath, target]) => {
      const specifier = name + subpath.slice(1);
      const file = join(dir, target.default ?? target);
      if (!subpath.endsWith('*')) return [{ specifier, file }];
      return filesIn(file.slice(0, -1)).map((match) => ({
        specifier: specifier.replace('*', match),
        file: file.replace('*', match),
      }));
    });
  });
}

/** The specifiers of the entries that are code. */
export function modulesOf(build) {
  return exportsOf(build)
    .filter(({ file }) => file.endsWith('.js'))
    .map(({ specifier }) => specifier);
}

function filesIn(dir) {
  return readdirSync(dir, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(dir, join(entry.parentPath, entry.name)));
}
