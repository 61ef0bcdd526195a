import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { execa } from 'execa';

/** The timeout for a hook that builds: a cold build fetches and compiles gRPC, perhaps after waiting for another. */
export const BUILD_TIMEOUT_MS = 15 * 60_000;

/** The path of a program on PATH. A missing one fails the test, since a skip would pass for a proof. */
export function requireTool(name) {
  const found = (process.env.PATH ?? '')
    .split(delimiter)
    .map((dir) => join(dir, name))
    .find(isExecutable);
  if (!found) throw new Error(`The system tests need ${name}, which is not on PATH. See .ci/system-tools.`);
  return found;
}

function isExecutable(file) {
  try {
    accessSync(file, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** Runs a program to its end, and resolves with its stdout. A failure has all its output in the message. */
export async function output(program, args, options = {}) {
  const { stdout } = await execa(program, args, { timeout: BUILD_TIMEOUT_MS, ...options });
  return stdout;
}
