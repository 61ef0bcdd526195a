import { isPlainObject } from '#core';
import { listMethods } from '../methods.js';
import { signatureOf, typeOf } from '../signature.js';
import { type HostFlags, openTarget } from '../target.js';
import { indent, out } from '../terminal.js';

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
    const described = methods.map(({ contract, name: method, kind, idempotent, schemas: { input, output } }) => ({
      contract: contract.name,
      name: method,
      kind,
      idempotent,
      input,
      output,
    }));
    out.json({ ...details, settings, methods: described });
  } else {
    const {
      version = '',
      description,
      author,
      license,
      path,
      protocol,
      metadata,
      needs,
      capabilities,
      missingGrants,
    } = details;
    out.line(['bold', `${name} ${version}`.trim()]);
    if (description) out.line(description);
    section('About', pairs({ path, protocol, author, license, ...metadata }));
    for (const contract of new Set([...details.contracts, ...methods.map((each) => each.contract.name)])) {
      const signatures = methods.filter((each) => each.contract.name === contract).map(signatureOf);
      section(contract, signatures.length > 0 ? signatures : ['The plugin has not described its methods.']);
    }
    section('Settings', settingLines(details.settingsSchema, settings));
    section('Needs', pairs(needs));
    section('Publishes', details.publishes);
    section('Subscribes to', details.subscribes);
    section('Asks for', pairs(capabilities));
    section('Not granted', missingGrants);
  }
  if (failure) throw failure;
}

function section(title: string, lines: readonly string[]): void {
  if (lines.length > 0) out.line('\n', ['bold', title], `\n${indent(lines.join('\n'))}`);
}

function pairs(object: object): string[] {
  const set = Object.entries(object).filter(([, value]) => value !== undefined);
  return set.map(([key, value]) => `${key}: ${typeof value === 'string' ? value : JSON.stringify(value)}`);
}

function settingLines(schema: Record<string, unknown> | undefined, values: Record<string, unknown>): string[] {
  return Object.entries(schema?.properties ?? {}).map(([key, field]) => {
    const {
      description,
      secret,
      editable,
      minimum,
      maximum,
      pattern,
      default: defaultValue,
    } = isPlainObject(field) ? field : ({} as Record<string, unknown>);
    const value = values[key] ?? defaultValue;
    // zod adds the safe-integer bounds to every integer, and those are not worth showing.
    const isBound = (bound: unknown): boolean => typeof bound === 'number' && Math.abs(bound) < Number.MAX_SAFE_INTEGER;
    const notes = [
      Array.isArray(schema?.required) && schema.required.includes(key) && 'required',
      isBound(minimum) && `at least ${minimum}`,
      isBound(maximum) && `at most ${maximum}`,
      typeof pattern === 'string' && `matches /${pattern}/`,
      secret === true && 'secret',
      editable === false && 'not editable',
    ].filter(Boolean);
    const shown = value === undefined ? '' : ` = ${JSON.stringify(value)}`;
    return `${key}: ${typeOf(field)}${shown}${notes.length > 0 ? ` (${notes.join(', ')})` : ''}${typeof description === 'string' ? `  ${description}` : ''}`;
  });
}
