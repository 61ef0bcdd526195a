import { copyFileSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { folder, ROOT } from '../../support/files.js';

/**
 * A copy of an example's files, in a directory of plugins that is removed when the test ends. `built` has the paths
 * of what its README would build, by their names in the folder.
 */
export function copyExample(name, built) {
  const dir = folder({ 'package.json': '{ "type": "module" }', [`${name}/.keep`]: '' });
  const source = join(ROOT, 'examples', name);
  const path = join(dir, name);
  for (const entry of readdirSync(source, { withFileTypes: true })) {
    if (entry.isFile() && !(entry.name in built)) copyFileSync(join(source, entry.name), join(path, entry.name));
  }
  for (const [file, target] of Object.entries(built)) symlinkSync(target, join(path, file));
  const modules = join(dir, 'node_modules');
  mkdirSync(join(modules, '@outrigger'), { recursive: true });
  symlinkSync(ROOT, join(modules, '@outrigger', 'host'));
  symlinkSync(join(ROOT, 'node_modules', 'zod'), join(modules, 'zod'));
  return { dir, path };
}
