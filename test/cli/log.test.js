import { expect, test } from 'vitest';
import { folder } from '../support/files.js';
import { CLI, runNode } from '../support/processes.js';

const listWith = (level) =>
  runNode([CLI, 'list', '--dir', folder()], { env: { ...process.env, OUTRIGGER_LOG: level } }).done;

test('the command takes every level that the host takes, and calls another a usage error', async () => {
  const [fatal, wrong] = await Promise.all([listWith(' Fatal'), listWith('loud')]);
  expect(fatal.exitCode, fatal.stderr).toBe(0);
  expect(wrong).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('OUTRIGGER_LOG is "loud"') });
});
