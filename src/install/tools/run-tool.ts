// Runs the user's own npm, git or Python, so that their configuration and credentials apply.
import { execa } from 'execa';
import { clip, type PluginErrorCode, printable } from '#core';
import { InstallError } from '../errors.js';

const TAIL_LINES = 15;
const MAX_LINE_BYTES = 400;

export interface ToolRun {
  readonly cwd: string;
  readonly env?: Readonly<Record<string, string | undefined>>;
  readonly signal: AbortSignal | undefined;
  /** Completes "it cannot be installed:", as in "npm could not fetch it". */
  readonly failure: string;
  /** The first pattern that is found in the tool's errors gives the code. The default is `UNAVAILABLE`. */
  readonly codes?: readonly (readonly [RegExp, PluginErrorCode])[];
}

/** Resolves with the tool's stdout. An error never has the arguments, which may hold a password. */
export async function runTool(program: string, args: readonly string[], run: ToolRun): Promise<string> {
  const { cwd, env = {}, signal, failure, codes = [] } = run;
  signal?.throwIfAborted();
  const cancellation = signal && { cancelSignal: signal };
  const result = await execa(program, args, { cwd, env, stdin: 'ignore', reject: false, ...cancellation });
  signal?.throwIfAborted();
  if (!result.failed) return result.stdout;
  if (result.code === 'ENOENT') throw new InstallError('NOT_FOUND', `${failure}: there is no ${program} on PATH.`);
  const said = result.stderr || result.code || `It ended with ${result.signal ?? `code ${result.exitCode}`}.`;
  const code = codes.find(([sign]) => sign.test(said))?.[1] ?? 'UNAVAILABLE';
  const lines = withoutCredentials(said).split(/\r?\n/).filter(Boolean).slice(-TAIL_LINES);
  const tail = lines.map((line) => `\n  ${printable(clip(line, MAX_LINE_BYTES))}`).join('');
  throw new InstallError(code, `${failure}.${tail}`);
}

/** Removes the user, the password and the query from each URL. */
function withoutCredentials(text: string): string {
  return text.replace(/(?<=:\/\/)[^\s/]*@/g, '').replace(/(?<=:\/\/[^\s?]{1,2000})\?[^\s'"]+/g, '');
}
