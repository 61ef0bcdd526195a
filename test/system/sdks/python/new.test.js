import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ALL_PASS, makeAndTry } from '../../support/new-plugin.js';
import { sdkEnv, strictCheck } from '../../support/python.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';

const SLOW = { timeout: BUILD_TIMEOUT_MS };

test('a new plugin installs its copy of the SDK, passes its test and every check, and answers', SLOW, async () => {
  const { outputs } = await makeAndTry(['--lang', 'python']);
  expect(outputs.slice(2)).toEqual([
    expect.stringContaining('1 passed'),
    expect.stringMatching(ALL_PASS),
    expect.stringContaining('Hello, World!'),
  ]);
});

test.each([
  ['../contracts.js', /\b30 passed in/, 'suite.OutOfStock'],
  ['awkward-contracts.js', /\b17 passed, 1 xfailed/, 'awkward.ValueError'],
])('a new plugin for %s has a stub and a test for each method', SLOW, async (module, tests, error) => {
  const env = await sdkEnv();
  const { cwd, outputs } = await makeAndTry(['--lang', 'python', '--contract', join(import.meta.dirname, module)], {
    'python3 -m venv .venv': (dir) => symlinkSync(env.dir, join(dir, '.venv')),
    '.venv/bin/pip install --quiet -r requirements.txt': () => {},
  });
  expect(outputs).toEqual([
    expect.stringMatching(tests),
    expect.stringMatching(ALL_PASS),
    expect.stringContaining(error),
  ]);
  expect(await strictCheck(env, cwd, ['main.py', 'test_main.py', 'api'])).toBe('');
  expect(readFileSync(join(cwd, 'main.py'), 'utf8')).toContain('name="hello"');
});
