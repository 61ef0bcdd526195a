import { z } from 'zod';
import {
  clip,
  didYouMean,
  isPluginName,
  MAX_DELAY_MS,
  NAME_RULE,
  PluginError,
  printable,
  quote,
  sentence,
} from '#core';

// Validation of options and of hand-written files, and the schemas that they share.

export interface Mistake {
  readonly path: PropertyKey[];
  /** A whole sentence, with the path in it. */
  readonly message: string;
}

export const MAX_MISTAKES = 5;

/** Returns the parsed value, or the first mistakes. `noun` is the word for an unknown key, such as "option". */
export function findMistakes<S extends z.ZodType>(
  schema: S,
  value: unknown,
  noun: string,
): { value: z.output<S>; mistakes?: undefined } | { mistakes: Mistake[] } {
  const result = parse(schema, value);
  if (result.success) return { value: result.data };
  const mistakes = result.error.issues.flatMap(unwrapUnion).flatMap((issue) => toMistakes(issue, noun));
  return { mistakes: mistakes.slice(0, MAX_MISTAKES) };
}

function toMistakes(issue: z.core.$ZodIssue, noun: string): Mistake[] {
  if (issue.code !== 'unrecognized_keys') {
    const message = issue.code === 'invalid_key' ? issue.issues[0]?.message : issue.message;
    return [{ path: issue.path, message: sentence(`${dotted(issue.path) || 'it'} ${message}`) }];
  }
  const knownKeys = issue.message.split('\n').filter(Boolean);
  return issue.keys.map((key) => unknownKeyMistake([...issue.path, key], noun, knownKeys));
}

export function unknownKeyMistake(given: PropertyKey[], noun: string, known: string[]): Mistake {
  const key = String(given.at(-1));
  const shown = withoutGluedValue(key);
  const path = shown === key ? given : given.with(-1, shown);
  const hint = shown === key ? suggest(key, known) : ' A key must be followed by a colon and a space.';
  return { path, message: `there is no ${noun} ${quote(dotted(path))}.${hint}` };
}

/** In YAML, `{token:abc}` and `{token=abc}` are each one key with no value. Its end may be a secret. */
export function withoutGluedValue(key: string): string {
  return key.replace(/([:=])\S.*/s, '$1…');
}

export function dotted(path: PropertyKey[]): string {
  return path.map(String).join('.');
}

export function issuesOf(schema: z.ZodType, value: unknown): z.core.$ZodIssue[] {
  return parse(schema, value).error?.issues.flatMap(unwrapUnion) ?? [];
}

/** Whether the schema would accept `text`, the source text of a value that YAML parsed as a number or a boolean. */
export function expectsText(issue: z.core.$ZodIssue, text: string): boolean {
  if (issue.code === 'invalid_union') return issue.errors.flat().some((each) => expectsText(each, text));
  if (issue.code === 'invalid_value') return issue.values.includes(text);
  return issue.code === 'invalid_type' && issue.expected === 'string';
}

function parse<S extends z.ZodType>(schema: S, value: unknown): z.ZodSafeParseResult<z.output<S>> {
  // Compiling a schema costs more than it saves on something that is checked once.
  return schema.safeParse(value, { error: describeIssue, jitless: true });
}

/** If the value has the type of exactly one member of a union, returns that member's issues, which are more precise. */
function unwrapUnion(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  if (issue.code !== 'invalid_union') return [issue];
  const isInside = ({ code, path }: z.core.$ZodIssue): boolean => path.length > 0 || code === 'unrecognized_keys';
  const [matching, ...others] = issue.errors.filter((issues) => issues.every(isInside));
  if (!matching || others.length > 0) return [issue];
  return matching.flatMap((each) => unwrapUnion({ ...each, path: [...issue.path, ...each.path] }));
}

function suggest(key: string, known: string[]): string {
  return (
    didYouMean(key, known) ||
    (known.length > 0 ? ` The valid names are: ${printable(clip(known.join(', '), 600))}.` : '')
  );
}

/** By the type's name in zod or in JSON Schema. */
const TYPE_WORDS = new Map([
  ['array', 'a list'],
  ['boolean', 'true or false'],
  ['int', 'a whole number'],
  ['integer', 'a whole number'],
  ['null', 'null'],
  ['object', 'an object'],
  ['record', 'an object'],
]);

export function describeType(type: string): string {
  return TYPE_WORDS.get(type) ?? `a ${type}`;
}

/** Each message continues a sentence that starts with the key. For an unknown key, it lists the known keys. */
function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'unrecognized_keys':
      return Object.keys((issue.inst as z.ZodObject).shape).join('\n');
    case 'invalid_type':
      if (issue.input === undefined) return 'is missing';
      return `must be ${describeType(issue.expected)}`;
    case 'too_small':
      return describeBound(issue.origin, issue.inclusive === false ? 'more than' : 'at least', issue.minimum);
    case 'too_big':
      return describeBound(issue.origin, issue.inclusive === false ? 'less than' : 'at most', issue.maximum);
    case 'invalid_format':
      if (issue.format === 'regex') return `must match ${clip(String(issue.pattern), 200)}`;
      return `must be a valid ${issue.format}`;
    case 'not_multiple_of':
      return `must be a multiple of ${issue.divisor}`;
    case 'invalid_value':
      return `must be ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}`;
    default:
      return 'is not valid';
  }
}

const UNITS: Record<string, string> = { string: 'characters', array: 'items', object: 'keys' };

/** `type` is the type of the value, and `bound` is such as "at least". */
export function describeBound(type: string, bound: string, limit: number | bigint): string {
  const unit = UNITS[type];
  if (!unit) return `must be ${bound} ${limit}`;
  return bound === 'at least' && limit === 1 ? 'must not be empty' : `must have ${bound} ${limit} ${unit}`;
}

/** Returns the parsed options, or throws `INVALID_CONFIG`. `apiName` names the function, such as `launch()`. */
export function checkOptions<S extends z.ZodType>(schema: S, options: unknown, apiName: string): z.output<S> {
  if (typeof options !== 'object' || options === null) {
    throw new PluginError('INVALID_CONFIG', `${apiName} takes an object of options.`);
  }
  const result = findMistakes(schema, options, 'option');
  if (!result.mistakes) return result.value;
  const listed = result.mistakes.map(({ message }) => message).join(' And ');
  throw new PluginError('INVALID_CONFIG', `The options of ${apiName} are wrong: ${listed}`);
}

/** Merges layers of options. A later layer wins, and an option set to undefined counts as not set. */
export function layered<T extends object>(...layers: (Partial<T> | undefined)[]): T {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}));
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as T;
}

export const milliseconds = z.int().min(0).max(MAX_DELAY_MS);
export const positiveMilliseconds = milliseconds.min(1);
export const pluginName = z.string().refine(isPluginName, `must have ${NAME_RULE}`);
/** Text that the operating system accepts as an argument, an environment variable's value or a path. */
export const systemText = z.string().refine((text) => !text.includes('\0'), 'must not have a NUL character');
export const variableName = z.string().regex(/^[^=\0]+$/, 'must be the name of an environment variable');

/** A schema for an object with these methods. `instanceof` would reject an object from another copy of its library. */
export function withMethods<T>(methods: readonly string[], what: string): z.ZodType<T> {
  const hasMethods = (value: unknown): boolean => methods.every((name) => typeof Object(value)[name] === 'function');
  return z.custom<T>(hasMethods, `must be ${what}`);
}

export function callable<T>(): z.ZodType<T> {
  return z.custom<T>((value) => typeof value === 'function', 'must be a function');
}
