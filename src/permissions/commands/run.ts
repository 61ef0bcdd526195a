import { constants } from 'node:os';
import { delimiter, isAbsolute, resolve } from 'node:path';
import { finished } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { deferred, messageOf, noop, PluginError, quote, settlesWithin, unlessAborted, type wire } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { withNode } from '../../process/node.js';
import { type LocalProcess, spawnLocal } from '../../process/spawn.js';
import { BoundedBuffer } from '../limits.js';

/** How long to wait for the output to end after the exit. A process that left the group can keep the pipes open. */
const DRAIN_MS = 500;

/** Runs a program until it exits. Whatever the result, the program's process group is gone when this settles. */
export async function runCommand(
  { command, args, stdin }: wire.CommandsRunRequest,
  signal: AbortSignal,
): Promise<wire.CommandsRunResponse> {
  const child = await start(command, args);
  try {
    // A program need not read its input.
    child.stdin?.on('error', noop).end(stdin);
    return await unlessAborted(collectOutput(child, `The output of ${quote(command)}`), signal);
  } finally {
    child.kill('SIGKILL');
    for (const pipe of [child.stdin, child.stdout, child.stderr]) pipe?.destroy();
    await child.exited;
  }
}

async function start(command: string, args: string[]): Promise<LocalProcess> {
  // A relative PATH entry would resolve to a different program here than in the host's working directory.
  const PATH = (process.env.PATH ?? '').split(delimiter).filter(isAbsolute).join(delimiter) || '/usr/bin:/bin';
  // Programs read config files from their working folder and its ancestors, so use a folder that no plugin writes to.
  const cwd = resolve('/');
  try {
    const env = { PATH, LANG: 'C.UTF-8' };
    return await spawnLocal(await withNode({ command, args, cwd, env, socketDir: '', stdin: 'pipe' }, {}));
  } catch (error) {
    const why = machineFaultOf(error) ?? messageOf(error);
    throw new PluginError('SPAWN_FAILED', `${quote(command)} did not start: ${why}`, { cause: error });
  }
}

async function collectOutput(child: LocalProcess, what: string): Promise<wire.CommandsRunResponse> {
  const output = { stdout: new BoundedBuffer(), stderr: new BoundedBuffer() };
  const overflow = deferred<never>();
  const ends = (['stdout', 'stderr'] as const).map((channel) => {
    const other = output[channel === 'stdout' ? 'stderr' : 'stdout'];
    child[channel].on('data', (chunk: Buffer) => {
      try {
        output[channel].add(chunk, what, other.bytes.length);
      } catch (error) {
        overflow.reject(error);
      }
    });
    return finished(child[channel].resume()).catch(noop);
  });
  const drained = child.exited.then(async (status) => {
    // A busy host can see the timer before it has read what is in the pipes.
    if (!(await settlesWithin(Promise.all(ends), DRAIN_MS))) await setImmediate();
    return status;
  });
  const { exitCode, signal } = await Promise.race([overflow.promise, drained]);
  return {
    exitCode: exitCode ?? 128 + (constants.signals[signal as NodeJS.Signals] ?? 0),
    signal: signal ?? '',
    stdout: output.stdout.bytes,
    stderr: output.stderr.bytes,
  };
}
