import { createInterface } from 'node:readline';
import { onAbort } from '#core';
import { callAndPrint, parseInput } from './calling.js';
import { catalogueOf, findMethod } from './catalogue.js';
import { reportFailure } from './failure.js';
import { interruption } from './interruption.js';
import { signatureOf } from './signature.js';
import type { HostFlags, Target } from './target.js';
import { indent, out, UsageError } from './terminal.js';
import { parseSetting } from './values.js';

const HELP = `<method> [input]  calls it. Ctrl-C cancels the call
.settings         shows the settings
.set key=value    changes one
.reload           starts the plugin afresh
.exit             leaves, as do Ctrl-C and Ctrl-D`;

/** Takes calls on stdin, one after another, until it ends. */
export async function prompt(target: Target, { json }: HostFlags): Promise<void> {
  const terminal = Boolean(process.stdin.isTTY && process.stderr.isTTY);
  const lines = createInterface({
    input: process.stdin,
    output: process.stderr,
    terminal,
    prompt: terminal ? '> ' : '',
  });
  let busy: AbortController | undefined;
  let open = true;
  lines
    .on('SIGINT', () => (busy ? busy.abort() : lines.close()))
    .on('close', () => {
      open = false;
    });
  onAbort(interruption, () => {
    busy?.abort();
    lines.close();
  });
  if (interruption.aborted) return lines.close();
  lines.prompt();
  for await (const line of lines) {
    const [, word, rest] = /^\s*(\S+)(?:\s+(.*\S))?/.exec(line) ?? [];
    if (word === '.exit' || interruption.aborted) break;
    busy = new AbortController();
    if (word)
      await obey(target, word, rest, { json, signal: busy.signal }).catch(
        (error) => busy?.signal.aborted || reportFailure(error, { json, stack: true }),
      );
    busy = undefined;
    if (open) lines.prompt();
  }
  lines.close();
}

async function obey(
  target: Target,
  word: string,
  rest: string | undefined,
  how: { json: boolean | undefined; signal: AbortSignal },
): Promise<void> {
  const { host, name } = target;
  if (word === '.reload') return host.reload(name);
  if (word === '.set') return host.configure(name, parseSetting(rest ?? ''));
  if (word === '.settings') return out.json(host.settings(name));
  // Asked each time, since each save may change them.
  const catalogue = await catalogueOf(target);
  if (word === '.help') return out.line(`${HELP}\n\nMethods:\n${indent(catalogue.map(signatureOf).join('\n'))}`);
  if (word.startsWith('.')) throw new UsageError(`There is no command ${word}. Try .help`);
  const method = findMethod(target, catalogue, word);
  // Not from get(), whose contracts a new version would have to keep.
  await callAndPrint(host.pick(method.contract, { plugins: [name] }), method, parseInput(method, rest), how);
}
