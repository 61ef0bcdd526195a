import { isPlainObject } from '#core';
import type { Host } from '../../index.js';
import { listMethods, type PluginMethod } from '../methods.js';
import { signatureOf, typeOf } from '../signature.js';
import { type HostFlags, openTarget } from '../target.js';
import { indent, out } from '../terminal.js';

type Details = Omit<ReturnType<Host['describe']>, 'pids' | 'state' | 'droppedEvents'>;

export async function inspect(plugin: string, flags: HostFlags & { proto?: string }): Promise<void> {
  // Lazy, so that the settings can be shown even if the plugin cannot start without them.
  await using target = await openTarget(plugin, flags, { lazy: true });
  const { host, name } = target;
  let failure: unknown;
  const methods = await listMethods(target, flags.proto).catch((error) => {
    failure = error;
    return [];
  });
  const { pids: _pids, state: _state, droppedEvents: _dropped, ...details } = host.describe(name);
  const settings = host.settings(name);
  if (flags.json) {
    out.json({ ...details, settings, methods: methods.map(methodToJson) });
  } else {
    printDetails(details, methods, settings);
  }
  if (failure) throw failure;
}

function methodToJson({ contract, name, kind, idempotent, schemas }: PluginMethod): object {
  return { contract: contract.name, name, kind, idempotent, input: schemas.input, output: schemas.output };
}

function printDetails(details: Details, methods: readonly PluginMethod[], settings: Record<string, unknown>): void {
  const { name, version = '', description, path, protocol, author, license } = details;
  out.line(['bold', `${name} ${version}`.trim()]);
  if (description) out.line(description);
  section('About', pairs({ path, protocol, author, license, ...details.metadata }));
  for (const contract of new Set([...details.contracts, ...methods.map((each) => each.contract.name)])) {
    const signatures = methods.filter((each) => each.contract.name === contract).map(signatureOf);
    section(contract, signatures.length > 0 ? signatures : ['The plugin has not described its methods.']);
  }
  section('Settings', settingLines(details.settingsSchema, settings));
  section('Needs', pairs(details.needs));
  section('Publishes', details.publishes);
  section('Subscribes to', details.subscribes);
  section('Asks for', pairs(details.capabilities));
  section('Not granted', details.missingGrants);
}

function section(title: string, lines: readonly string[]): void {
  if (lines.length > 0) out.line('\n', ['bold', title], `\n${indent(lines.join('\n'))}`);
}

function pairs(object: object): string[] {
  const set = Object.entries(object).filter(([, value]) => value !== undefined);
  return set.map(([key, value]) => `${key}: ${typeof value === 'string' ? value : JSON.stringify(value)}`);
}

function settingLines(schema: Record<string, unknown> | undefined, values: Record<string, unknown>): string[] {
  const required = Array.isArray(schema?.required) ? schema.required : [];
  return Object.entries(schema?.properties ?? {}).map(([key, property]) => {
    const field = isPlainObject(property) ? property : {};
    const value = values[key] ?? field.default;
    const notes = notesOn(field, required.includes(key));
    let line = `${key}: ${typeOf(property)}`;
    if (value !== undefined) line += ` = ${JSON.stringify(value)}`;
    if (notes.length > 0) line += ` (${notes.join(', ')})`;
    if (typeof field.description === 'string') line += `  ${field.description}`;
    return line;
  });
}

function notesOn(
  { minimum, maximum, pattern, secret, editable }: Record<string, unknown>,
  required: boolean,
): string[] {
  // zod adds the safe-integer bounds to every integer, and those are not worth showing.
  const isBound = (bound: unknown): boolean => typeof bound === 'number' && Math.abs(bound) < Number.MAX_SAFE_INTEGER;
  return [
    required && 'required',
    isBound(minimum) && `at least ${minimum}`,
    isBound(maximum) && `at most ${maximum}`,
    typeof pattern === 'string' && `matches /${pattern}/`,
    secret === true && 'secret',
    editable === false && 'not editable',
  ].filter((note) => note !== false);
}
