import { join } from 'node:path';
import { expect } from 'vitest';
import { folder } from '../../support/files.js';
import { outrigger, run } from '../../support/processes.js';

export const ALL_PASS = /^(pass .*\n){8}$/;

/**
 * Runs `outrigger new` with `flags`, and follows the steps that it prints. A step in `shortcuts` is replaced by that
 * function. Resolves with the folder, and with the output of the other steps.
 */
export async function makeAndTry(flags, shortcuts = {}) {
  const cwd = join(folder(), 'hello');
  const made = await outrigger(['new', cwd, ...flags, '--json']).done;
  expect(made.exitCode, made.stderr).toBe(0);
  const { steps } = JSON.parse(made.stdout);
  expect(steps).toEqual(expect.arrayContaining(Object.keys(shortcuts)));
  const outputs = [];
  for (const step of steps) {
    if (shortcuts[step]) {
      await shortcuts[step](cwd);
      continue;
    }
    const [command, ...args] = step.split(' ');
    const started = command === 'outrigger' ? outrigger(args, { cwd }) : run(command, args, { cwd });
    const { exitCode, stdout, stderr } = await started.done;
    expect(exitCode, `${step}\n${stdout}${stderr}`).toBe(0);
    outputs.push(stdout + stderr);
  }
  return { cwd, outputs };
}
