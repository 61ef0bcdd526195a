import { basename, isAbsolute } from 'node:path';
import { type Implementation, implement, PluginError, type Quota, quote, wire } from '#core';
import { denial, listGrant } from '../denial.js';
import type { Capabilities } from '../grants.js';
import { ConcurrencyLimiter } from '../limits.js';
import { runCommand } from './run.js';

const MAX_CONCURRENT = 4;
const MAX_ARGS = 4096;
const MAX_ARGS_BYTES = 256 * 1024;

export function commandsService({ commands = [] }: Capabilities, quota?: Quota): Implementation {
  const limiter = new ConcurrencyLimiter(MAX_CONCURRENT, quota);
  return implement(wire.Commands, {
    async run(input, { log, signal }) {
      const { command, args, stdin } = input;
      if (!command || (!isAbsolute(command) && basename(command) !== command)) {
        throw new PluginError('INVALID_ARGUMENT', `${quote(command)} must be a program's name or an absolute path`);
      }
      if (!commands.includes(command) && !isAbsolute(command) && /\s/.test(command)) {
        const message = `${quote(command)} is a whole command line, but no shell is used. Give the arguments in args`;
        throw new PluginError('INVALID_ARGUMENT', message);
      }
      if (!commands.includes(command)) throw denial(log, `run ${quote(command)}`, listGrant('commands', command));
      if (args.length > MAX_ARGS || Buffer.byteLength(args.join('')) > MAX_ARGS_BYTES) {
        const limit = `${MAX_ARGS} arguments, with ${MAX_ARGS_BYTES} bytes in total`;
        throw new PluginError('TOO_LARGE', `A command may have at most ${limit}. Pass the rest as the command's input`);
      }
      if (args.some((arg) => arg.includes('\0'))) {
        throw new PluginError(
          'INVALID_ARGUMENT',
          'An argument cannot contain a NUL character. Pass that data as input',
        );
      }
      return limiter.run(stdin.length, signal, () => runCommand(input, signal));
    },
  });
}
