import { isPlainObject } from '#core';
import { type Details, openCallee } from '../callee.js';
import { fitLines, type Text, words } from '../layout.js';
import { listMethods, type PluginMethod, type ProtoFlags } from '../methods.js';
import { methodLines, TypePrinter } from '../signature.js';
import type { HostFlags } from '../target.js';
import { out } from '../terminal.js';

type Values = Readonly<Record<string, unknown>>;

export async function inspect(plugin: string, flags: HostFlags & ProtoFlags): Promise<void> {
  // Lazy, so that the settings can be shown even if the plugin cannot start without them.
  await using callee = await openCallee(plugin, flags, { lazy: true });
  let failure: unknown;
  const methods = await listMethods(callee, flags).catch((error) => {
    failure = error;
    return [];
  });
  const { pids: _pids, state: _state, droppedEvents: _dropped, ...details } = callee.describe();
  const settings = callee.settings();
  if (flags.json) {
    out.json({ ...details, settings, methods: methods.map(methodToJson) });
  } else {
    printDetails(details, methods, settings);
  }
  if (failure) throw failure;
}

function methodToJson({ contract, name, kind, idempotent, schemas, errors }: PluginMethod): object {
  const declared = errors?.length ? errors : undefined;
  return {
    contract: contract.name,
    name,
    kind,
    idempotent,
    input: schemas.input,
    output: schemas.output,
    errors: declared,
  };
}

function printDetails(details: Details, methods: readonly PluginMethod[], settings: Values = {}): void {
  const { name, version = '', description, path, address, protocol, author, license } = details;
  out.line(['bold', `${name} ${version}`.trim()]);
  for (const line of description?.split('\n') ?? []) out.line(fitLines(words(line)));
  section('About', pairs({ path, address, protocol, author, license, ...details.metadata }));
  for (const contract of new Set([...details.contracts, ...methods.map((each) => each.contract.name)])) {
    const lines = methodLines(methods.filter((each) => each.contract.name === contract));
    section(contract, lines.length > 0 ? lines : prose(['The plugin has not described its methods.']));
  }
  section('Settings', settingLines(details.settingsSchema, settings));
  section('Needs', pairs(details.needs));
  section('Publishes', prose(details.publishes));
  section('Subscribes to', prose(details.subscribes));
  section('Asks for', pairs(details.capabilities));
  section('Not granted', prose(details.missingGrants));
}

function section(title: string, lines: readonly string[]): void {
  if (lines.length > 0) out.line('\n', ['bold', title], `\n${lines.join('\n')}`);
}

function prose(items: readonly string[] = []): string[] {
  return items.map((item) => fitLines(words(item), 1));
}

function pairs(object: object = {}): string[] {
  const set = Object.entries(object).filter(([, value]) => value !== undefined);
  return prose(set.map(([key, value]) => `${key}: ${typeof value === 'string' ? value : JSON.stringify(value)}`));
}

function settingLines(schema: Values | undefined, values: Values): string[] {
  const required = Array.isArray(schema?.required) ? schema.required : [];
  const printer = new TypePrinter();
  return Object.entries(schema?.properties ?? {}).flatMap(([key, property]) => {
    const field = isPlainObject(property) ? property : {};
    const value = values[key] ?? field.default;
    const notes = notesOn(field, required.includes(key));
    const line: Text[] = [`${key}: `, printer.type(property, schema)];
    if (value !== undefined) line.push(` = ${JSON.stringify(value)}`);
    if (notes.length > 0) line.push(words(` (${notes.join(', ')})`));
    if (typeof field.description === 'string') line.push(words(`  ${field.description}`));
    return printer.withDefinitions(line);
  });
}

function notesOn(
  { minimum, maximum, format, pattern, secret, editable }: Record<string, unknown>,
  required: boolean,
): string[] {
  // zod adds the safe-integer bounds to every integer, and those are not worth showing.
  const isBound = (bound: unknown): boolean => typeof bound === 'number' && Math.abs(bound) < Number.MAX_SAFE_INTEGER;
  return [
    required && 'required',
    isBound(minimum) && `at least ${minimum}`,
    isBound(maximum) && `at most ${maximum}`,
    // The pattern of a named format, such as an email address, explains nothing to a reader.
    typeof format === 'string' ? `format ${format}` : typeof pattern === 'string' && `matches /${pattern}/`,
    secret === true && 'secret',
    editable === false && 'not editable',
  ].filter((note) => note !== false);
}
