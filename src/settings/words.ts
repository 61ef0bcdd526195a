import { clip, isPlainObject, printable } from '#core';
import { describeBound, describeType, dotted, type Mistake } from '../config/check.js';
import type { Fault } from './faults.js';
import { formatNamed } from './formats.js';
import type { JsonObject } from './rules.js';

// A rule may come straight from a plugin, so its values can have any type. No message contains the value that is wrong.

/** A longer regular expression explains nothing to a reader. */
const MAX_PATTERN_LENGTH = 40;
const MAX_ALTERNATIVES = 10;
const NOT_VALID = 'is not valid';

const shown = (value: unknown): string => clip(JSON.stringify(value) ?? '', 200);
const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value]);
const objectOf = (value: unknown): JsonObject => (isPlainObject(value) ? value : {});
const joined = (words: string[], conjunction: string): string =>
  clip([...new Set(words)].join(` ${conjunction} `), 600);
const bound = (type: string, words: string) => (limit: unknown) => describeBound(type, words, Number(shown(limit)));

/** Each continues a sentence that starts with the setting's name. The first keyword that a rule has is used. */
const WORDS: Record<string, (value: unknown, rule: JsonObject) => string> = {
  required: () => 'is missing',
  dependentRequired: (key) => `is missing, and ${shown(key)} needs it`,
  enum: (values) =>
    listOf(values).length > 0 ? `must be ${joined(listOf(values).map(shown), 'or')}` : 'is not allowed',
  const: (value) => `must be ${shown(value)}`,
  type: (types, { format }) =>
    `must be ${joined(
      listOf(types).map((type) => typeWords(type, format)),
      'or',
    )}`,
  pattern: describePattern,
  format: (format) => `must be ${formatNamed(format)?.words ?? `in the format ${shown(format)}`}`,
  minimum: bound('number', 'at least'),
  exclusiveMinimum: bound('number', 'more than'),
  maximum: bound('number', 'at most'),
  exclusiveMaximum: bound('number', 'less than'),
  multipleOf: (divisor) => `must be a multiple of ${shown(divisor)}`,
  minLength: bound('string', 'at least'),
  maxLength: bound('string', 'at most'),
  minItems: bound('array', 'at least'),
  maxItems: bound('array', 'at most'),
  minProperties: bound('object', 'at least'),
  maxProperties: bound('object', 'at most'),
  uniqueItems: () => 'must not have the same item twice',
  contains: describeContains,
  propertyNames: (rule) => `has a wrong name: the name ${describeRule(objectOf(rule))}`,
  not: (rule) => describeNot(objectOf(rule)),
  oneOf: (keys) =>
    new Set(listOf(keys)).size > 1
      ? `must have only one of ${joined(listOf(keys).map(shown), 'and')}`
      : 'must fit only one of the allowed forms',
  // These three are checks of zod that JSON Schema has no keyword for.
  prefix: (text) => `must start with ${shown(text)}`,
  suffix: (text) => `must end with ${shown(text)}`,
  includes: (text) => `must contain ${shown(text)}`,
};

export function mistakeOf(fault: Omit<Fault, 'certain'>): Mistake {
  const options = firstFaultsOf(fault).slice(0, MAX_ALTERNATIVES);
  const clauses = options.map(({ path, rule }) => ({ subject: dotted(path), words: describeRule(rule) }));
  const subject = clauses[0]?.subject as string;
  const isOneSubject = clauses.every((clause) => clause.subject === subject);
  const sentenceOf = (name: string, words: string): string => `${clip(name, 600) || 'the object'} ${words}`;
  const text =
    isOneSubject && clauses.every(({ words }) => words.startsWith('must be '))
      ? sentenceOf(
          subject,
          `must be ${joined(
            clauses.map(({ words }) => words.slice('must be '.length)),
            'or',
          )}`,
        )
      : [...new Set(clauses.map((clause) => sentenceOf(clause.subject, clause.words)))].join(', or ');
  return { path: isOneSubject ? (options[0] ?? fault).path : fault.path, message: printable(`${text}.`) };
}

/** For a union, the first fault of each branch. Fixing any one branch is enough. */
function firstFaultsOf(fault: Omit<Fault, 'certain'>): Omit<Fault, 'certain'>[] {
  const firsts = (fault.branches ?? []).flatMap((faults) => faults.slice(0, 1));
  return firsts.length > 0 ? firsts.flatMap(firstFaultsOf) : [fault];
}

function describeRule(rule: JsonObject): string {
  const keyword = Object.keys(WORDS).find((name) => rule[name] !== undefined);
  return (keyword && WORDS[keyword]?.(rule[keyword], rule)) ?? NOT_VALID;
}

function typeWords(type: unknown, format: unknown): string {
  return (type === 'string' && formatNamed(format)?.words) || describeType(typeof type === 'string' ? type : 'value');
}

function describePattern(pattern: unknown, { format }: JsonObject): string {
  const words = formatNamed(format)?.words;
  if (words) return `must be ${words}, in the form that the plugin requires`;
  const isReadable = typeof pattern === 'string' && pattern.length <= MAX_PATTERN_LENGTH;
  return isReadable ? `must match /${pattern}/` : 'must have the form that the plugin requires';
}

function describeContains(rule: unknown, { minContains = 1, maxContains }: JsonObject): string {
  const words = describeAlone(objectOf(rule));
  const kind = words?.startsWith('must be ') ? words.slice('must be '.length) : 'an item of the required kind';
  if (maxContains !== undefined) return `must contain ${kind} ${shown(minContains)} to ${shown(maxContains)} times`;
  return minContains === 1 ? `must contain ${kind}` : `must contain ${kind} at least ${shown(minContains)} times`;
}

function describeNot(rule: JsonObject): string {
  if (Object.keys(rule).length === 0) return 'is not allowed';
  if (Object.keys(rule).length === 1 && rule.required) {
    const keys = listOf(rule.required).map(shown);
    return `must not have ${joined(keys, 'and')}${keys.length > 1 ? ' together' : ''}`;
  }
  const words = describeAlone(rule);
  return /^must (be|match) /.test(words ?? '')
    ? `must not${words?.slice('must'.length)}`
    : 'has a value that is not allowed';
}

/** Undefined for a schema of several keywords, which one clause would describe only in part. */
function describeAlone(schema: JsonObject): string | undefined {
  return Object.keys(schema).length === 1 ? describeRule(schema) : undefined;
}
