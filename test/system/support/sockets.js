import { readdirSync } from 'node:fs';
import { join } from 'node:path';

/** The paths of the Unix sockets in `dir` and below. */
export function socketsIn(dir) {
  return readdirSync(dir, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isSocket())
    .map(({ parentPath, name }) => join(parentPath, name));
}
