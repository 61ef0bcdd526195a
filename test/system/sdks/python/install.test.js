import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { folder, ROOT } from '../../../support/files.js';
import { launched } from '../../../support/hosting.js';
import { pythonEnv } from '../../support/python.js';
import { BUILD_TIMEOUT_MS, output, requireTool } from '../../support/tools.js';

const SDK = join(ROOT, 'sdk/python');
const PLUGIN = 'import outrigger; outrigger.serve(name="p", execute=lambda text, ctx: outrigger.__file__)';

async function wheel(python) {
  const dir = folder();
  await output(python, ['-m', 'pip', 'wheel', '--no-deps', '--wheel-dir', dir, SDK]);
  return join(dir, readdirSync(dir)[0]);
}

async function gitUrl() {
  const cwd = folder();
  cpSync(SDK, join(cwd, 'sdk/python'), { recursive: true });
  const git = (...args) =>
    output(requireTool('git'), ['-c', 'user.name=t', '-c', 'user.email=t@t.invalid', ...args], { cwd });
  await git('init');
  await git('add', '.');
  await git('commit', '--message', 'The SDK');
  return `git+${pathToFileURL(cwd)}#subdirectory=sdk/python`;
}

test.each([
  ['a wheel', wheel],
  ['a git URL', gitUrl],
])('the SDK installs from %s, with its types', { timeout: BUILD_TIMEOUT_MS }, async (_source, make) => {
  const { python } = await pythonEnv();
  const target = folder();
  // new.test.js installs the dependencies too.
  await output(python, ['-m', 'pip', 'install', '--no-deps', '--target', target, await make(python)]);
  expect(readdirSync(target).sort()).toEqual(['outrigger', 'outrigger_sdk-0.1.0.dist-info']);
  expect(['py.typed', 'v1/files_pb2.pyi'].filter((file) => !existsSync(join(target, 'outrigger', file)))).toEqual([]);
  const plugin = await launched({ command: python, args: ['-c', PLUGIN], env: { PYTHONPATH: target } });
  expect(await plugin.dispense().execute('')).toBe(join(target, 'outrigger/__init__.py'));
});
