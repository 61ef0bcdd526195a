import { isPlainObject } from '#core';
import { formatNamed } from './formats.js';
import {
  childrenAt,
  conditionalsFor,
  fits,
  has,
  type JsonObject,
  type Key,
  namesIn,
  type Rules,
  unionsOf,
  withBranches,
} from './rules.js';
import { branchesOfType, closestOf, possibleBranches, rulesFor, wrongTagOf } from './unions.js';

// The validator says whether a value fits. This file asks it about ever smaller parts, to find out what is wrong.

interface Place {
  readonly path: Key[];
  /** False if the plugin may accept the value all the same, because it changes the value before it checks it. */
  readonly certain: boolean;
}

export interface Fault extends Place {
  /** The keyword that is broken, with its value. Empty if no single keyword is at fault. */
  readonly rule: JsonObject;
  /** For a union: the faults of each branch that the value may have been meant for. */
  readonly branches?: Fault[][];
}

/** The keywords that judge a value without looking into it. */
const PLAIN_KEYWORDS = [
  'minimum',
  'exclusiveMinimum',
  'maximum',
  'exclusiveMaximum',
  'multipleOf',
  'minLength',
  'maxLength',
  'minItems',
  'maxItems',
  'uniqueItems',
  'minProperties',
  'maxProperties',
];
const MAX_BRANCH_FAULTS = 100;

/** Yields at least one fault if `value` does not fit, and none if it fits. */
export function* faultsOf(rules: Rules, value: unknown, outer: Place = { path: [], certain: true }): Generator<Fault> {
  if (fits(rules, value)) return;
  const place = { path: outer.path, certain: outer.certain && !rules.preprocessed };
  const kind = wrongKind(rules, value);
  if (kind) return yield { ...place, rule: kind };
  let isExplained = false;
  for (const fault of explain(rules, value, place)) {
    isExplained = true;
    yield fault;
  }
  if (!isExplained) yield { ...asWhole(rules, place), rule: {} };
}

/** The first `count` items that pass `test`. The rest are never computed. */
export function firstOf<T>(items: Iterable<T>, count: number, test: (item: T) => boolean = () => true): T[] {
  const found: T[] = [];
  for (const item of items) if (test(item) && found.push(item) >= count) break;
  return found;
}

/** The broken rule that makes every other rule pointless to mention. */
function wrongKind({ const: only, enum: listed, type, formatName }: Rules, value: unknown): JsonObject | undefined {
  const allowed = only === undefined ? listed : [only];
  if (!fits({ enum: allowed }, value)) return { enum: allowed };
  if (!type || fits({ type }, value)) return undefined;
  const isNumber = typeof value === 'number';
  return { type: type.map((name) => (name === 'integer' && !isNumber ? 'number' : name)), format: formatName };
}

function* explain(rules: Rules, value: unknown, place: Place): Generator<Fault> {
  const { pattern, format, formatName, source, not, oneOf } = rules;
  if (!fits({ format, pattern }, value)) {
    const isOtherFormat = formatNamed(formatName)?.test(value as string) === false;
    yield { ...place, rule: { pattern: isOtherFormat ? undefined : source.pattern, format: formatName } };
  }
  for (const keyword of PLAIN_KEYWORDS) {
    const rule = { [keyword]: rules[keyword] };
    if (rule[keyword] !== undefined && !fits(rule, value)) yield { ...place, rule };
  }
  if (not && fits(not, value)) yield { ...asWhole(rules, place), rule: { not: not.source } };
  if (Array.isArray(value)) yield* itemFaults(rules, value, place);
  else if (isPlainObject(value)) yield* propertyFaults(rules, value, place);
  for (const each of [...(rules.allOf ?? []), ...conditionalsFor(rules, value)]) yield* faultsOf(each, value, place);
  for (const branches of unionsOf(rules)) {
    const fitting = branches.filter((branch) => fits(branch, value));
    if (fitting.length === 0) yield* unionFaults(branches, value, place);
    else if (fitting.length > 1 && branches === oneOf) {
      yield { ...asWhole(rules, place), rule: { oneOf: fitting.flatMap(({ required = [] }) => required) } };
    }
  }
}

function* itemFaults(rules: Rules, items: unknown[], place: Place): Generator<Fault> {
  const { contains, minContains, maxContains } = rules;
  if (contains && !fits({ contains, minContains, maxContains }, items)) {
    yield { ...asWhole(rules, place), rule: { contains: contains.source, minContains, maxContains } };
  }
  const childrenOf = childFinder(rules, rules.unevaluatedItems, items);
  for (const [index, item] of items.entries()) {
    for (const child of childrenOf(index)) yield* faultsOf(child, item, inside(place, index));
  }
}

function* propertyFaults(rules: Rules, object: JsonObject, place: Place): Generator<Fault> {
  const { required = [], dependentRequired = {}, propertyNames } = rules;
  const childrenOf = childFinder(rules, rules.unevaluatedProperties, object);
  for (const key of new Set([...namesIn([rules]), ...required, ...Object.keys(object)])) {
    const at = inside(place, key);
    if (has(object, key)) {
      for (const fault of propertyNames ? faultsOf(propertyNames, key, at) : []) {
        yield { ...fault, rule: { propertyNames: fault.rule } };
      }
      for (const child of childrenOf(key)) yield* faultsOf(child, object[key], at);
    } else if (required.includes(key)) {
      const certain = at.certain && !withBranches(childrenOf(key)).some(({ preprocessed }) => preprocessed);
      yield { ...at, certain, rule: { required: true } };
    }
  }
  for (const [key, needed] of Object.entries(dependentRequired)) {
    const missing = has(object, key) ? needed.filter((other) => !has(object, other)) : [];
    for (const other of missing) yield { ...inside(place, other), rule: { dependentRequired: key } };
  }
}

function* unionFaults(all: Rules[], value: unknown, outer: Place): Generator<Fault> {
  const possible = possibleBranches(all, value);
  const closest = closestOf(possible, value);
  // Another branch than the closest may accept the value in the plugin.
  const isOpen = possible.length > 1 && possible.some(({ holds }) => holds.has('preprocessed'));
  const place = { path: outer.path, certain: outer.certain && !isOpen };
  if (closest.length === 1) return yield* faultsOf(closest[0] as Rules, value, place);
  const candidates = [closest, branchesOfType(all, value), all].find(({ length }) => length > 0) ?? [];
  const branches = candidates.map((branch) => {
    const wrong = wrongTagOf(branch, value);
    const faults = wrong
      ? faultsOf(wrong.tag, (value as JsonObject)[wrong.key], inside(place, wrong.key))
      : faultsOf(branch, value, place);
    return firstOf(faults, MAX_BRANCH_FAULTS);
  });
  const certain = place.certain && branches.every((faults) => faults.some((fault) => fault.certain));
  yield { ...place, certain, rule: {}, branches };
}

/** Finds the rules of a key. A key that no rules of the value cover gets `unevaluated`. */
function childFinder(rules: Rules, unevaluated: Rules | undefined, value: unknown): (key: Key) => Rules[] {
  const related = unevaluated ? rulesFor([rules], value) : [];
  const isCovered = (key: Key): boolean => related.some((each) => childrenAt(each, key).length > 0);
  return (key) => (unevaluated && !isCovered(key) ? [unevaluated] : childrenAt(rules, key));
}

function inside({ path, certain }: Place, key: Key): Place {
  return { path: [...path, key], certain };
}

/** For a fault that depends on all that is inside the value. */
function asWhole(rules: Rules, { path, certain }: Place): Place {
  return { path, certain: certain && !rules.holds.has('preprocessed') };
}
