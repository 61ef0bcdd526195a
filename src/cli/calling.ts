import { createInterface } from 'node:readline';
import { buffer } from 'node:stream/consumers';
import { streamsInput, streamsOutput, unlessAborted } from '#core';
import { type CallOptions, Execute } from '../index.js';
import { interruption } from './interruption.js';
import type { PluginMethod, ProtoFlags } from './methods.js';
import type { HostFlags } from './target.js';
import { out, UsageError } from './terminal.js';

export interface CallFlags extends HostFlags, ProtoFlags {
  timeout?: number;
  metadata?: Record<string, string>;
}

/** Makes the one call of `outrigger call` or `outrigger run`. `given` is the input argument. */
export async function callWithFlags(
  client: unknown,
  method: PluginMethod,
  given: string | undefined,
  flags: CallFlags,
): Promise<void> {
  const { json, timeout: timeoutMs, metadata } = flags;
  await callAndPrint(client, method, await inputFor(method, given), {
    json,
    timeoutMs,
    metadata,
    signal: interruption,
  });
}

/** Parses the input argument. `-` reads stdin: all of it, or one line for each item of a stream. */
async function inputFor(method: PluginMethod, given: string | undefined): Promise<unknown> {
  if (given !== '-') return parseInput(method, given);
  if (streamsInput(method)) return itemsOnStdin(method);
  const bytes = await unlessAborted(buffer(process.stdin), interruption);
  let text: string;
  try {
    text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw new UsageError('The input on stdin is not UTF-8.');
  }
  // As with $(…) in a shell, the trailing newline is removed.
  return parseInput(method, text.replace(/\r?\n$/, ''));
}

export function parseInput(method: PluginMethod, text: string | undefined): unknown {
  if (method.contract === Execute) return text ?? '';
  if (!streamsInput(method)) return parseItem(method, text);
  const items = method.parseJson(text ?? '[]');
  if (Array.isArray(items)) return items.map((item) => method.fromJson(item));
  throw new UsageError(`${method.name} takes a stream. Give a JSON array, or - to read JSON lines from stdin.`);
}

function parseItem(method: PluginMethod, text: string | undefined): unknown {
  const inputType = method.schemas.input?.type;
  if (text === undefined) return inputType === 'object' && !takesNothing(method) ? {} : method.fromJson(undefined);
  // If the method accepts only a string, the JSON quotes are optional.
  if (inputType === 'string' && !text.startsWith('"')) return text;
  return method.fromJson(method.parseJson(text));
}

function takesNothing({ schemas }: PluginMethod): boolean {
  return '$undefined' in Object(schemas.input?.properties);
}

async function* itemsOnStdin(method: PluginMethod): AsyncIterable<unknown> {
  for await (const line of createInterface({ input: process.stdin, crlfDelay: Number.POSITIVE_INFINITY })) {
    if (line.trim() !== '') yield parseItem(method, line.replace(/^\ufeff/, ''));
  }
}

/** Calls the method on a client of its contract. Prints the result, or one line for each item of a stream. */
export async function callAndPrint(
  client: unknown,
  method: PluginMethod,
  input: unknown,
  { json, ...options }: CallOptions & { json: boolean | undefined },
): Promise<void> {
  const call = (client as Record<string, (input: unknown, options: CallOptions) => unknown>)[method.name];
  const outcome = call?.(input, options);
  if (streamsOutput(method)) {
    for await (const item of outcome as AsyncIterable<unknown>) await out.result(JSON.stringify(method.toJson(item)));
    return;
  }
  const result = await outcome;
  if (method.contract === Execute && !json) return out.result(result as string);
  const indentation = !json && out.stream.isTTY ? 2 : undefined;
  await out.result(JSON.stringify(method.toJson(result), undefined, indentation));
}
