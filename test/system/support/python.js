import { existsSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { execa } from 'execa';
import { ROOT } from '../../support/files.js';
import { CLI } from '../../support/processes.js';
import { cachePath, exclusively } from './cache.js';
import { copyExample } from './example-copy.js';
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

/** Runs the built `outrigger generate`. */
export function generatePython(module, out) {
  return output(process.execPath, [CLI, 'generate', module, '--lang', 'python', '--out', out]);
}

/** A copy of the Python example, as its README would build it. */
export async function pythonExample({ dir }) {
  const copy = copyExample('python-plugin', { '.venv': dir });
  await generatePython(join(copy.path, 'contracts.js'), join(copy.path, 'words_api'));
  return copy;
}

/** Runs one of the environment's tools. Resolves with its complaints, which are empty if it has passed. */
export async function complaintsOf({ python }, cwd, args) {
  const { exitCode, all } = await execa(python, ['-m', ...args], { cwd, all: true, reject: false });
  return exitCode === 0 ? '' : `${args.join(' ')}: ${all}\n`;
}

/** The complaints of `mypy --strict` about `paths`. Test files share the cache, in which most of the time is saved. */
export function typeCheck(env, cwd, paths) {
  const cache = join(ROOT, '.cache', 'mypy-of-tests');
  return exclusively(cache, () => complaintsOf(env, cwd, ['mypy', '--strict', `--cache-dir=${cache}`, ...paths]));
}

/** The complaints of ruff's linter and formatter, and of `mypy --strict`. */
export async function strictCheck(env, cwd, paths) {
  const ruff = (...args) => complaintsOf(env, cwd, ['ruff', ...args, '--no-cache', '--no-respect-gitignore', ...paths]);
  return (await ruff('check')) + (await ruff('format', '--diff')) + (await typeCheck(env, cwd, paths));
}
