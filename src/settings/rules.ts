import type { Schema } from '@cfworker/json-schema';
import { isPlainObject } from '#core';
import { validator } from './validator.cjs';

export type Key = string | number;
export type JsonObject = Record<string, unknown>;

/** `fixed` is `editable: false`. `preprocessed` means that the plugin may change a value before it checks the value. */
export const MARKS = ['secret', 'fixed', 'preprocessed', 'defaulted'] as const;
export type Mark = (typeof MARKS)[number];

/** The keywords that hold subschemas: one, a list, or one for each name. */
export const ONE_SCHEMA = [
  'additionalProperties',
  'unevaluatedProperties',
  'propertyNames',
  'items',
  'unevaluatedItems',
  'contains',
  'contentSchema',
  'not',
  'if',
  'then',
  'else',
] as const;
export const SCHEMA_LISTS = ['allOf', 'anyOf', 'oneOf', 'prefixItems'] as const;
export const SCHEMA_MAPS = ['properties', 'patternProperties', 'dependentSchemas'] as const;

/**
 * A compiled schema, in the keywords of draft 2020-12. A reference has become a member of `allOf`, so rules may form
 * cycles.
 */
export interface Rules
  extends JsonObject,
    Partial<Record<(typeof ONE_SCHEMA)[number], Rules>>,
    Partial<Record<(typeof SCHEMA_LISTS)[number], Rules[]>>,
    Partial<Record<(typeof SCHEMA_MAPS)[number], Record<string, Rules>>>,
    Partial<Record<Mark, boolean>> {
  /** The schema as the plugin wrote it. */
  readonly source: JsonObject;
  /** The marks that are on these rules, or anywhere inside them. */
  readonly holds: Set<Mark>;
  type?: string[];
  enum?: unknown[];
  required?: string[];
  dependentRequired?: Record<string, string[]>;
  /** The name of the format for messages. `format` itself is only for the validator. */
  formatName?: string;
}

/** The standard's verdict. */
export function fits(rules: JsonObject, value: unknown): boolean {
  return validator().validate(value, rules as Schema, '2020-12', {}).valid;
}

export function subschemasOf(rules: Rules): Rules[] {
  return [
    ...[...ONE_SCHEMA, ...SCHEMA_LISTS].flatMap((keyword) => rules[keyword] ?? []),
    ...SCHEMA_MAPS.flatMap((keyword) => Object.values(rules[keyword] ?? {})),
  ];
}

/** `start`, and all that `next` leads to, nearest first. */
export function closureOf(start: readonly Rules[], next: (rules: Rules) => readonly Rules[]): Rules[] {
  const found = new Set(start);
  for (const rules of found) for (const each of next(rules)) found.add(each);
  return [...found];
}

/** `start`, and the rules that always apply together with it. */
export function withAllOf(...start: Rules[]): Rules[] {
  return closureOf(start, ({ allOf = [] }) => allOf);
}

export function unionsOf({ anyOf, oneOf }: Rules): Rules[][] {
  return [anyOf, oneOf].filter((branches) => branches !== undefined);
}

/** `start`, the rules that always apply together with it, and every branch of their unions. */
export function withBranches(start: readonly Rules[]): Rules[] {
  return closureOf(start, (rules) => [...(rules.allOf ?? []), ...unionsOf(rules).flat()]);
}

/** The rules that describe the same value as `rules`, but only under a condition. */
export function conditionalsOf(rules: Rules): Rules[] {
  const conditionals = [rules.if, rules.then, rules.else, ...Object.values(rules.dependentSchemas ?? {})];
  return conditionals.filter((each) => each !== undefined);
}

/** The conditional rules whose condition `value` meets. */
export function conditionalsFor(rules: Rules, value: unknown): Rules[] {
  const chosen = rules.if && (fits(rules.if, value) ? rules.then : rules.else);
  const dependent = Object.entries(rules.dependentSchemas ?? {}).filter(([key]) => has(value, key));
  return [...(chosen ? [chosen] : []), ...dependent.map(([, each]) => each)];
}

/** The rules for the item or the property `key` of a value that `rules` describes. */
export function childrenAt(rules: Rules, key: Key): Rules[] {
  const { prefixItems, items, properties, patternProperties, additionalProperties } = rules;
  if (typeof key === 'number') {
    const item = prefixItems?.[key] ?? items;
    return item ? [item] : [];
  }
  const children = has(properties, key) ? [properties[key] as Rules] : [];
  for (const [pattern, child] of patternProperties ? Object.entries(patternProperties) : []) {
    if (new RegExp(pattern, 'u').test(key)) children.push(child);
  }
  return children.length === 0 && additionalProperties ? [additionalProperties] : children;
}

export function namesIn(all: readonly Rules[]): string[] {
  return all.flatMap(({ properties = {} }) => Object.keys(properties));
}

/** The rules that give the default of a value that `all` describe. */
export function findDefault(all: readonly Rules[]): Rules | undefined {
  const hasDefault = ({ defaulted }: Rules): boolean => defaulted === true;
  return all.find(hasDefault) ?? withBranches(all).find(hasDefault);
}

/** Whether the plugin wrote `false`, or `not: {}`. */
export function allowsNothing({ not }: Rules): boolean {
  return not !== undefined && Object.keys(not.source).length === 0;
}

export function has(value: unknown, key: string): value is JsonObject {
  return isPlainObject(value) && Object.hasOwn(value, key);
}

export function valueAt(root: unknown, path: readonly Key[]): unknown {
  return path.reduce(
    (value, key) => (Object.hasOwn(Object(value), key) ? (value as JsonObject)[key] : undefined),
    root,
  );
}

/** The items of a list, or the properties of an object. */
export function entriesOf(value: unknown): [Key, unknown][] {
  if (Array.isArray(value)) return [...value.entries()];
  return isPlainObject(value) ? Object.entries(value) : [];
}

export function mapValues<A, B>(object: Record<string, A>, map: (value: A) => B): Record<string, B> {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)]));
}

/** Every string and number in a value, at any depth. */
export function textsIn(value: unknown): string[] {
  if (typeof value === 'object' && value !== null) return Object.values(value).flatMap(textsIn);
  return typeof value === 'string' || typeof value === 'number' ? [String(value)] : [];
}
