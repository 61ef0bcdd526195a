import { z } from 'zod';
import { didYouMean, isPluginName, MAX_DELAY_MS, NAME_RULE, PluginError, quote } from '#core';

// How options and hand-written files are checked, and the pieces that their schemas share.

export interface Mistake {
  readonly path: PropertyKey[];
  /** A whole sentence, with the path in it. */
  readonly message: string;
}

/** `noun` is what an unknown key is called: an option, or a key. */
export function findMistakes<S extends z.ZodType>(
  schema: S,
  value: unknown,
  noun: string,
): { value: z.output<S>; mistakes?: undefined } | { mistakes: Mistake[] } {
  // Compiling a schema costs more than it saves on something that is checked once.
  const result = schema.safeParse(value, { error: reword, jitless: true });
  if (result.success) return { value: result.data };
  const mistakes = result.error.issues.flatMap((issue): Mistake[] => {
    const place = (path: PropertyKey[]): string => path.map(String).join('.');
    if (issue.code !== 'unrecognized_keys') {
      const message = issue.code === 'invalid_key' ? issue.issues[0]?.message : issue.message;
      return [{ path: issue.path, message: `${place(issue.path) || 'it'} ${message}.` }];
    }
    return issue.keys.map((key) => {
      const path = [...issue.path, key];
      return {
        path,
        message: `there is no ${noun} ${quote(place(path))}.${didYouMean(key, issue.message.split(' '))}`,
      };
    });
  });
  return { mistakes: mistakes.slice(0, 5) };
}

const TYPE_WORDS: Record<string, string> = {
  array: 'a list',
  boolean: 'true or false',
  int: 'a whole number',
  object: 'an object',
  record: 'an object',
};

/** Each message completes a sentence that starts with the key. For an unknown key it lists the known ones. */
function reword(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'unrecognized_keys':
      return Object.keys((issue.inst as z.ZodObject).shape).join(' ');
    case 'invalid_type':
      return issue.input === undefined
        ? 'is missing'
        : `must be ${TYPE_WORDS[issue.expected] ?? `a ${issue.expected}`}`;
    case 'too_small':
      return issue.origin === 'number' ? `must be at least ${issue.minimum}` : 'must not be empty';
    case 'too_big':
      return `must be at most ${issue.maximum}`;
    case 'invalid_value':
      return `must be ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}`;
    default:
      return 'is not valid';
  }
}

/** `taker` names the function, such as `launch()`. */
export function checkOptions<S extends z.ZodType>(schema: S, options: unknown, taker: string): z.output<S> {
  const result = findMistakes(schema, options, 'option');
  if (!result.mistakes) return result.value;
  const listed = result.mistakes.map(({ message }) => message).join(' And ');
  throw new PluginError('INVALID_CONFIG', `The options of ${taker} are wrong: ${listed}`);
}

/** Layers of options, the later winning. An option set to undefined counts as not set. */
export function layered<T extends object>(...layers: (Partial<T> | undefined)[]): T {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}));
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as T;
}

export const milliseconds = z.int().min(0).max(MAX_DELAY_MS);
export const positiveMilliseconds = milliseconds.min(1);
export const pluginName = z.string().refine(isPluginName, `must have ${NAME_RULE}`);
/** What the system takes as an argument, a variable's value or a path. */
export const systemText = z.string().refine((text) => !text.includes('\0'), 'must not have a NUL character');
export const variableName = z.string().regex(/^[^=\0]+$/, 'must be the name of an environment variable');

/** An object that is recognised by its methods, since it may come from another copy of its library. */
export function having<T>(methods: readonly string[], what: string): z.ZodType<T> {
  const holds = (value: unknown): boolean => methods.every((name) => typeof Object(value)[name] === 'function');
  return z.custom<T>(holds, `must be ${what}`);
}

export function callable<T>(): z.ZodType<T> {
  return z.custom<T>((value) => typeof value === 'function', 'must be a function');
}
