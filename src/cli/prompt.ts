import { createInterface } from 'node:readline';
import { onAbort } from '#core';
import { calleeInHost } from './callee.js';
import { callAndPrint, parseInput } from './calling.js';
import { reportFailure } from './failure.js';
import { findMethod } from './find-method.js';
import { interruption } from './interruption.js';
import { listMethods } from './methods.js';
import { methodLines } from './signature.js';
import type { HostFlags, Target } from './target.js';
import { out, UsageError } from './terminal.js';
import { parseSetting } from './values.js';

const HELP = `<method> [input]  calls the method. Ctrl-C cancels the call
.settings         shows the settings
.set key=value    changes a setting
.reload           reloads the plugin
.exit             exits. So do Ctrl-C and Ctrl-D`;

/** Reads calls from stdin and runs them one at a time, until stdin ends. */
export async function prompt(target: Target, { json }: HostFlags): Promise<void> {
  const terminal = Boolean(process.stdin.isTTY && process.stderr.isTTY);
  const promptText = terminal ? '> ' : '';
  const lines = createInterface({ input: process.stdin, output: process.stderr, terminal, prompt: promptText });
  let currentCall: AbortController | undefined;
  let open = true;
  lines.on('SIGINT', () => (currentCall ? currentCall.abort() : lines.close()));
  lines.on('close', () => {
    open = false;
  });
  onAbort(interruption, () => {
    currentCall?.abort();
    lines.close();
  });
  if (interruption.aborted) return lines.close();
  lines.prompt();
  for await (const line of lines) {
    const [, word, rest] = /^\s*(\S+)(?:\s+(.*\S))?/.exec(line) ?? [];
    if (word === '.exit' || interruption.aborted) break;
    currentCall = new AbortController();
    const { signal } = currentCall;
    try {
      if (word) await runLine(target, word, rest, { json, signal });
    } catch (error) {
      if (!signal.aborted) reportFailure(error, { json, stack: true });
    }
    currentCall = undefined;
    if (open) lines.prompt();
  }
  lines.close();
}

async function runLine(
  target: Target,
  word: string,
  rest: string | undefined,
  options: { json: boolean | undefined; signal: AbortSignal },
): Promise<void> {
  const { host, name } = target;
  if (word === '.reload') return host.reload(name);
  if (word === '.set') return host.configure(name, parseSetting(rest ?? ''));
  if (word === '.settings') return out.json(host.settings(name));
  // The methods are listed again for each line, because a save may change them.
  const callee = calleeInHost(target);
  if (word === '.help') return out.line(`${HELP}\n\nMethods:\n${methodLines(await listMethods(callee)).join('\n')}`);
  if (word.startsWith('.')) throw new UsageError(`There is no command ${word}. Try .help`);
  const method = await findMethod(callee, word);
  // Uses pick(), because after get() a reload would fail if the new version dropped the contract.
  await callAndPrint(host.pick(method.contract, { plugins: [name] }), method, parseInput(method, rest), options);
}
