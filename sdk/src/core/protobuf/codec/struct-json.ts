import { isRecord } from './encode.js';
import type { Message } from './message-type.js';

// A `Struct` or a `Value` in the form in which the command prints one. Any object is also the canonical JSON of such a
// message, so each function returns undefined unless the JSON has the printed form at every depth.

export function printedStruct(json: unknown): Message | undefined {
  const fields = onlyMember(json, 'fields', {});
  if (!isRecord(fields)) return undefined;
  const entries = Object.entries(fields).map(([key, value]) => [key, printedValue(value)]);
  return entries.every(([, value]) => value) ? { fields: Object.fromEntries(entries) } : undefined;
}

export function printedValue(json: unknown): Message | undefined {
  if (!isRecord(json) || !Object.keys(json).every((kind) => Object.hasOwn(KINDS, kind))) return undefined;
  const [kind, other] = Object.keys(json).filter((each) => json[each] !== null);
  if (!kind) return {};
  const value = other ? undefined : KINDS[kind]?.(json[kind]);
  return value === undefined ? undefined : { [kind]: value };
}

function printedList(json: unknown): Message | undefined {
  const items = onlyMember(json, 'values', []);
  const values = Array.isArray(items) ? items.map(printedValue) : undefined;
  return values?.every(Boolean) ? { values } : undefined;
}

const KINDS: Record<string, (json: unknown) => unknown> = {
  nullValue: (json) => (json === 'NULL_VALUE' || json === 0 ? json : undefined),
  numberValue: (json) => (isNumber(json) ? Number(json) : undefined),
  stringValue: (json) => (typeof json === 'string' ? json : undefined),
  boolValue: (json) => (typeof json === 'boolean' ? json : undefined),
  structValue: printedStruct,
  listValue: printedList,
};

export const NOT_FINITE = /^(NaN|-?Infinity)$/;

function isNumber(json: unknown): boolean {
  return typeof json === 'string' ? NOT_FINITE.test(json) : typeof json === 'number' || typeof json === 'bigint';
}

/** The member `key` of an object that has no other member. */
function onlyMember(json: unknown, key: string, empty: unknown): unknown {
  if (!isRecord(json) || Object.keys(json).some((each) => each !== key)) return undefined;
  return Object.hasOwn(json, key) ? json[key] : empty;
}
