import { messageOf, PluginError, type PluginErrorCode, quote, sentence } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { withTail } from '../../process/owned-process.js';
import type { ExitStatus } from '../../process/runner.js';
import type { Output } from '../output/output.js';

/** Why a start failed. `message` completes the sentence "The plugin could not be started:". */
export class StartFailure extends Error {
  constructor(
    readonly code: PluginErrorCode,
    message: string,
    cause?: unknown,
  ) {
    super(message, cause === undefined ? undefined : { cause });
  }
}

export function startError(
  thrown: unknown,
  plugin: string,
  output: Output,
  exit?: ExitStatus,
  verb: 'started' | 'connected' = 'started',
): PluginError {
  const own = thrown instanceof StartFailure || thrown instanceof PluginError;
  const fault = machineFaultOf(thrown);
  const code = fault && verb === 'started' ? 'SPAWN_FAILED' : own ? thrown.code : 'HANDSHAKE_FAILED';
  const stderr = output.tail('stderr');
  const message = `Plugin ${quote(plugin)} could not be ${verb}: ${sentence(reasonOf(thrown, fault))}`;
  const told = stderr === '' ? withTail(message, 'stdout', output.tail('stdout')) : withTail(message, 'stderr', stderr);
  const cause = thrown instanceof StartFailure ? thrown.cause : thrown;
  const details = thrown instanceof PluginError ? thrown.details : undefined;
  return new PluginError(code, told, { plugin, cause, details, ...exit, stderr: exit ? stderr : stderr || undefined });
}

/** An error of ours that names the fault already may have a better remedy. */
function reasonOf(thrown: unknown, fault: string | undefined): string {
  const said = messageOf(thrown);
  return fault === undefined || said.includes(fault) ? said : fault;
}

const QUOTES_ERROR = ' Its error: ';
/** The line of a trace that has the error itself: in Node, in Python and in Go. */
const ERROR_LINE = /^\[?_?(?:PluginError: (.*)|([\w.]*(?:Error|Exception)(?: \[\w+\])?: .*|panic: .*))/gm;

/** Follows a sentence about an exit. In the trace below that sentence, the cause is easy to miss. */
export function uncaughtErrorIn(stderr: string): string {
  const [whole = '', ours, other] = [...stderr.matchAll(ERROR_LINE)].at(-1) ?? [];
  const line = ours ?? other;
  return line === undefined ? '' : QUOTES_ERROR + (whole.startsWith('[') ? line.replace(/\]$/, '') : line);
}

/** The part of the host's message about a plugin that quotes none of the plugin's output. */
export function withoutQuotedOutput(message: string): string {
  return message.split('\n', 1)[0]?.split(QUOTES_ERROR, 1)[0] as string;
}
