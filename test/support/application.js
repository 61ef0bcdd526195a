import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { folder } from './files.js';

/** The program behind the `outrigger` command of the checkout at `root`. */
export function commandOf(root) {
  return join(root, JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).bin.outrigger);
}

/** A project with `files`, in which both packages of the checkout at `root` are installed. */
export function application(root, files = {}) {
  const dir = folder({ 'package.json': '{ "type": "module" }', ...files });
  mkdirSync(join(dir, 'node_modules/@outrigger'), { recursive: true });
  symlinkSync(root, join(dir, 'node_modules/@outrigger/host'));
  for (const name of ['@outrigger/sdk', '@types', 'zod']) {
    symlinkSync(join(root, 'node_modules', name), join(dir, 'node_modules', name));
  }
  return dir;
}
