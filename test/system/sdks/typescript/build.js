import { join } from 'node:path';

/** Resolves with the launch options of the suite's plugin. */
export async function build() {
  return { command: process.execPath, args: [join(import.meta.dirname, 'plugin.js')] };
}
