import { join } from 'node:path';
import { CLI } from '../../../support/processes.js';
import { cachePath, exclusively } from '../../support/cache.js';
import { buildGo } from '../../support/go.js';
import { output } from '../../support/tools.js';

/** Generates the package `out` from a module of contracts, and builds the program in `dir`. All paths are absolute. */
export function generateAndBuild({ contracts, out, dir }) {
  // One lock covers both steps, so that no build reads a file that another test file is writing.
  return exclusively(cachePath('go-generated', out), async () => {
    await output(process.execPath, [CLI, 'generate', contracts, '--lang', 'go', '--out', out]);
    return buildGo(dir);
  });
}

/** Builds a program of this folder's module. */
export function buildProgram(name) {
  const here = import.meta.dirname;
  return generateAndBuild({
    contracts: join(here, '../contracts.js'),
    out: join(here, 'plugin/suite'),
    dir: join(here, name),
  });
}

/** Resolves with the launch options of the suite's plugin. */
export async function build() {
  return { command: await buildProgram('plugin'), args: [] };
}
