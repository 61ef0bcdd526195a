import { expect } from 'vitest';
import { fixture } from '../../support/files.js';
import { outrigger } from '../../support/processes.js';

export const LAB = fixture('lab.js');
export const done = (args, stdin, options) => {
  const command = outrigger(args, options);
  command.child.stdin.end(stdin);
  return command.done;
};
export const printed = async (...given) => {
  const { exitCode, stdout, stderr } = await done(...given);
  expect(exitCode, stderr).toBe(0);
  return stdout;
};
