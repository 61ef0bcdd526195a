import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CHECK_NAMES } from '../bench/soak/checks.js';
import { ROOT } from './support/files.js';
import { runNode } from './support/processes.js';

const LIMIT_MS = 180_000;

async function soak(...flags) {
  const program = join(ROOT, 'bench', 'soak', 'main.js');
  const { exitCode, stdout, stderr } = await runNode(['--expose-gc', program, '--seed', '1', ...flags]).done;
  const checks = (verdict) => [...stdout.matchAll(new RegExp(`^${verdict} +(\\w+):`, 'gm'))].map(([, name]) => name);
  return { exitCode, passed: checks('ok'), broken: checks('BROKEN'), output: stdout + stderr };
}

test('a short soak passes every check', { timeout: LIMIT_MS }, async () => {
  const { exitCode, passed, output } = await soak('--seconds', '6');
  expect(passed, output).toEqual(CHECK_NAMES);
  expect(exitCode, output).toBe(0);
});

test('each check of the soak can fail, and is named when it does', { timeout: LIMIT_MS }, async () => {
  const { exitCode, broken, output } = await soak(
    '--seconds',
    '1',
    '--patience',
    '1',
    '--sabotage',
    CHECK_NAMES.join(),
  );
  expect(broken, output).toEqual(CHECK_NAMES);
  expect(exitCode, output).toBe(1);
});
