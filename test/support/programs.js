import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { folder, put, ROOT } from './files.js';
import { run } from './processes.js';

/** The URL of a module of this repository, as text for a program's source. */
export const moduleUrl = (path) => JSON.stringify(pathToFileURL(join(ROOT, path)));

/** The path of a program with this body, and with `faults`, `sleep` and `say` in scope. */
export function program(body) {
  const source = `import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import * as faults from ${moduleUrl('test/support/file-faults.js')};
const say = (value) => writeSync(1, JSON.stringify(value) + '\\n');
${body}`;
  return put(join(folder(), 'program.mjs'), source);
}

/**
 * Runs a program under a low limit on open files, so that it can use them all up. Node opens hundreds of modules at
 * once while it imports the host, so the limit cannot be much lower.
 */
export function runWithFewDescriptors(path) {
  return run('sh', ['-c', 'ulimit -n 1024 && exec "$0" "$1"', process.execPath, path]);
}

/** What a program has said with `say`. */
export function saidIn({ stdout }) {
  return stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}
