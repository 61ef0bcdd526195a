import { existsSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { ROOT } from '../../support/files.js';
import { cachePath, exclusively } from './cache.js';
import { output, requireTool } from './tools.js';

export const SDK_SOURCE = join(ROOT, 'sdk/python/src');

/** A virtual environment with the packages of a requirements file: by default the SDK's dependencies and tools. */
export async function pythonEnv(requirements = 'sdk/python/requirements-dev.txt') {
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

/** `pythonEnv`, in which `import outrigger` finds the SDK's source as it is now. */
export async function sdkEnv() {
  const env = await pythonEnv();
  const packages = await output(env.python, ['-c', 'import sysconfig; print(sysconfig.get_path("purelib"))']);
  const link = join(packages, 'outrigger.pth');
  await exclusively(env.dir, async () => existsSync(link) || (await writeFile(link, SDK_SOURCE)));
  return env;
}
