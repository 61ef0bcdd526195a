#!/usr/bin/env node
import { CommanderError } from 'commander';
import { reportFailure } from './failure.js';
import { CLOSED_PIPE, interruption, watchForInterruption } from './interruption.js';
import { createProgram } from './program.js';
import { UsageError } from './terminal.js';

async function main(): Promise<0 | 1 | 2> {
  let failed = false;
  let json = false;
  const program = createProgram((outcome) => {
    failed = outcome === false;
  });
  program.hook('preAction', (_program, command) => {
    json = command.opts().json;
  });
  try {
    await program.parseAsync();
    return failed ? 1 : 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    // Print nothing: a reader that closed the pipe has all it wanted, and a user who interrupted knows the reason.
    if (interruption.aborted) return interruption.reason === CLOSED_PIPE ? 0 : 1;
    reportFailure(error, { json });
    return error instanceof UsageError ? 2 : 1;
  }
}

watchForInterruption();
const exitCode = await main();
const flushed = [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done)));
await Promise.all(flushed);
const writeFailed = interruption.reason?.syscall !== undefined;
if (writeFailed) reportFailure(interruption.reason, { json: false });
// Exit explicitly, because stdin, or something that an imported module started, may keep the event loop alive.
process.exit(writeFailed ? 1 : exitCode);
