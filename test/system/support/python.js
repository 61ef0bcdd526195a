import { existsSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { ROOT } from '../../support/files.js';
import { cachePath, exclusively } from './cache.js';
import { output, requireTool } from './tools.js';

/** A virtual environment with the packages of a requirements file: by default grpcio and its code generator. */
export async function pythonEnv(requirements = 'examples/python-plugin/requirements.txt') {
  const system = requireTool('python3');
  const file = resolve(ROOT, requirements);
  const dir = cachePath('python', file);
  const python = join(dir, 'bin', 'python');
  await exclusively(dir, async () => {
    // Written last, so that an installation that was cut short is done again.
    const stamp = join(dir, 'installed.txt');
    const wanted = [dir, await output(system, ['-VV']), await readFile(file, 'utf8')].join('\n');
    if (existsSync(stamp) && (await readFile(stamp, 'utf8')) === wanted) return;
    await output(system, ['-m', 'venv', '--clear', dir]);
    await output(python, ['-m', 'pip', 'install', '--quiet', '--requirement', file]);
    await writeFile(stamp, wanted);
  });
  return { dir, python };
}
