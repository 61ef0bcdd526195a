import { join } from 'node:path';
import { expect, test } from 'vitest';
import { outrigger } from '../../../support/processes.js';
import { ALL_PASS, makeAndTry } from '../../support/new-plugin.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';
import { expectClean, go } from './support.js';

const SLOW = { timeout: BUILD_TIMEOUT_MS };
const withContracts = (path, ...flags) =>
  makeAndTry(['--lang', 'go', '--contract', join(import.meta.dirname, path), ...flags]);

test('a new plugin in Go passes its test and the check, and answers', SLOW, async () => {
  const { cwd, outputs } = await makeAndTry(['--lang', 'go']);
  expect(outputs).toEqual([
    expect.stringMatching(/^PASS/),
    expect.anything(),
    expect.stringMatching(ALL_PASS),
    'Hello, World!\n',
  ]);
  await expectClean(cwd);
});

test('a new plugin for contracts has a stub and a passing test for each method', SLOW, async () => {
  const { cwd, outputs } = await withContracts('../contracts.js', '--provides', 'Probe');
  expect(outputs[2]).toMatch(ALL_PASS);
  expect(outputs[3]).toContain('total(stream of { sku: string');
  await expectClean(cwd);
  const tested = await go(cwd, 'test', '-v');
  expect(tested.match(/--- PASS: TestProbe/g)).toHaveLength(22);
  expect(tested).not.toMatch(/SKIP|TestText/);
  const called = await outrigger(['call', cwd, 'order', '{"sku":"pen","quantity":1}']).done;
  expect(called.stderr).toContain('order is not written yet');
});

test('awkward contracts get a plugin too, and a method without an example gets a test that says so', SLOW, async () => {
  const { cwd } = await withContracts('awkward/contracts.js');
  await expectClean(cwd);
  const tested = await go(cwd, 'test', '-v');
  expect(tested.match(/--- SKIP: \w+/g)).toEqual(['--- SKIP: TestFuncImpossible']);
  expect(tested).toContain('No valid input of impossible could be made up');
});
