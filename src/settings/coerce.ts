import type { Origin } from '../config/document.js';
import { typedValueOf } from '../config/variables.js';
import { type Fault, faultsOf } from './faults.js';
import { type JsonObject, type Key, type Rules, valueAt } from './rules.js';

/**
 * As in the rest of a config file: `0123` stays text where text is expected, a key with no value is not set, and a
 * variable is a number where text is not allowed.
 */
export function coerceToRules(values: JsonObject, root: Rules, origin: Origin): void {
  const coerce = ({ path, rule }: Fault): boolean => {
    const { text, hasVariable } = origin(path) ?? {};
    const value = valueAt(values, path);
    if (text === undefined || value === undefined) return false;
    const key = path.at(-1) as Key;
    const parent = valueAt(values, path.slice(0, -1)) as JsonObject;
    if (hasVariable) {
      const typed = typeof value === 'string' && rejectsType(rule) ? typedValueOf(text) : undefined;
      if (typed !== undefined) parent[key] = typed;
      return typed !== undefined;
    }
    if (typeof value === 'string') return false;
    if (value === null) return !Array.isArray(parent) && delete parent[key];
    if (!expectsText(rule, text)) return false;
    parent[key] = text;
    return true;
  };
  // A change can select another branch of a union, which has other faults.
  let changes: number;
  do changes = [...faultsOf(root, values)].flatMap(withBranchFaults).filter(coerce).length;
  while (changes > 0);
}

function withBranchFaults(fault: Fault): Fault[] {
  return [fault, ...(fault.branches ?? []).flat().flatMap(withBranchFaults)];
}

function rejectsType({ type, enum: allowed, const: only }: JsonObject): boolean {
  if (type !== undefined) return ![type].flat().includes('string');
  return [allowed ?? only].flat().some((each) => typeof each === 'number' || typeof each === 'boolean');
}

function expectsText({ type, enum: allowed }: JsonObject, text: string): boolean {
  return (Array.isArray(type) && type.includes('string')) || (Array.isArray(allowed) && allowed.includes(text));
}
