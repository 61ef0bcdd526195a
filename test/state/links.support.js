import { symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { folder } from '../support/files.js';
import { STATE_FILE } from './support.js';

/** A state folder whose file is a relative link to `target`. */
export function linkedTo(target) {
  const stateDir = folder();
  symlinkSync(relative(stateDir, target), join(stateDir, STATE_FILE));
  return stateDir;
}
