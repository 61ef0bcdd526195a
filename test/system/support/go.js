import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { ROOT } from '../../support/files.js';
import { cachePath, exclusively } from './cache.js';
import { output, requireTool } from './tools.js';

const go = (dir, ...args) => output(requireTool('go'), args, { cwd: resolve(ROOT, dir) });

/**
 * Builds the main package in `dir`, which is absolute or from the repository's root, and resolves with the program's
 * path. If its module has a buf.gen.yaml, the protobuf code is generated first.
 */
export async function buildGo(dir) {
  const module = dirname(await go(dir, 'env', 'GOMOD'));
  const built = cachePath('go', module);
  const program = join(built, basename(dir));
  await exclusively(built, async () => {
    if (existsSync(join(module, 'buf.gen.yaml'))) {
      await output(join(ROOT, 'node_modules/.bin/buf'), ['generate'], { cwd: module });
    }
    // Go does not rewrite a program that is up to date, so another test file may be running it.
    await go(dir, 'build', '-o', program, '.');
  });
  return program;
}

/** Where the Go module cache has `dependency`, at the version that the built module in `dir` uses. */
export function goModuleDir(dir, dependency) {
  return go(dir, 'list', '-m', '-f', '{{.Dir}}', dependency);
}
