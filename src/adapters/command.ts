import { Execute, messageOf, noop, onAbort, PluginError, settlesWithin } from '#core';
import { Output } from '../instance/output/output.js';
import { readPipe } from '../instance/output/pipes.js';
import { spawnGuarded, verifyPlugin } from '../instance/start/guarded-spawn.js';
import { SocketDir } from '../instance/start/socket-dir.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { findExecutable } from '../process/executable.js';
import { withNode } from '../process/node.js';
import { describeExit, withTail } from '../process/owned-process.js';
import type { RunnerProcess } from '../process/runner.js';
import { findBubblewrap } from '../sandbox/bubblewrap.js';
import { PendingWork } from '../supervisor/pending.js';
import type { Adapter } from './adapter.js';
import { fromJson, readText, toJson } from './json.js';
import { programSpec } from './program.js';

/** The pipes end with the process group, unless a process that left the group holds them. */
const OUTPUT_WAIT_MS = 1000;

/** Runs a program for each call, with the input on its stdin and the result on its stdout. */
export const command: Adapter = async ({ options, maxMessageBytes, quota, log }) => {
  const dir = new SocketDir(options);
  const runs = new PendingWork();
  try {
    // A fault that would fail every call fails the start instead.
    const spec = programSpec(options, dir);
    await verifyPlugin(options, spec);
    if (options.sandbox) await findBubblewrap(spec);
    if (!options.runner) await findExecutable(await withNode(spec, options));
  } catch (error) {
    await dir.remove();
    throw error;
  }

  async function run(method: string, input: string, signal: AbortSignal): Promise<string> {
    const spec = programSpec(options, dir, { OUTRIGGER_METHOD: method });
    const child = await spawnGuarded({ ...options, signal }, spec).catch((cause) => {
      if (cause instanceof PluginError) throw cause;
      throw new PluginError('SPAWN_FAILED', machineFaultOf(cause) ?? messageOf(cause));
    });
    const kill = (): void => child.kill('SIGKILL');
    const stopListening = onAbort(signal, kill);
    if (signal.aborted) kill();
    try {
      return await readAnswer(child, input);
    } finally {
      stopListening();
    }
  }

  async function readAnswer(child: RunnerProcess, input: string): Promise<string> {
    const output = new Output(log, quota.timeSlicer, options);
    const stderrRead = readPipe(child.stderr, output.source('stderr'));
    const answer = readText(child.stdout, maxMessageBytes);
    answer.catch(() => child.kill('SIGKILL'));
    // A program need not read its input.
    child.stdin?.on('error', noop).end(input);
    const exit = await child.exited;
    if (!(await settlesWithin(Promise.all([answer, stderrRead]), OUTPUT_WAIT_MS))) {
      child.stdout.destroy(new Error('it has exited, but a process that it started keeps its stdout open'));
      child.stderr.destroy();
    }
    const tooLarge = await answer.then(noop, (error) => (error.code === 'TOO_LARGE' ? error : undefined));
    if (exit.exitCode === 0 || tooLarge) return answer;
    const message = withTail(`it ${describeExit(exit)}.`, 'stderr', output.tail('stderr'));
    throw new PluginError('HANDLER_FAILED', message, { details: exit });
  }

  return {
    async call({ contract, name }, input, { signal }) {
      const isText = contract === Execute.name;
      const answer = await runs.add(run(name, isText ? (input as string) : `${toJson(input)}\n`, signal));
      return isText ? answer : fromJson(answer, quota);
    },
    async dispose() {
      await runs.finished();
      await dir.remove();
    },
  };
};
