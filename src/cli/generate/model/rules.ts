import { z } from 'zod';
import type { Bound, StringType, Type } from './model.js';
import { escapeText, portablePattern } from './patterns.js';
import { accepts, type Check, checksOf, type ZodSchema } from './zod.js';

// The checks of one schema, as rules that generated code can check and as words for its comments.

export interface Rules {
  /** In words, those that generated code checks. */
  readonly checked: string[];
  /** In words, those that only zod can check. */
  readonly zodOnly: string[];
  /** Set if a check changes the value in a way that only zod can. */
  changesValue?: boolean;
}

export interface Scalar {
  readonly type: Type;
  /** A value that the schema accepts, if a simple one does. */
  readonly example: unknown;
}

/** zod checks the other formats with code, even if they have a pattern. */
const PATTERN_FORMATS =
  'regex email uuid guid nanoid cuid cuid2 ulid xid ksuid date time datetime ipv4 cidrv4 e164 lowercase uppercase'.split(
    ' ',
  );
const STRING_EXAMPLES = [
  ...['example', 'EXAMPLE', 'ada@example.com', 'https://example.com/', '0192e4a1-7c3b-4d5e-8f60-123456789abc'],
  ...['2024-01-31T12:00:00Z', '2024-01-31', '12:00:00', 'P1D', '192.0.2.1', '2001:db8::1', 'abcd', '1'],
];
const NORMALIZERS = (['trim', 'toLowerCase', 'toUpperCase'] as const).map((name) => {
  const [check] = checksOf(z.string()[name]() as unknown as ZodSchema);
  return { name, source: String((check as { tx: unknown }).tx) };
});
const INTEGER_RANGES: Record<string, readonly [bigint, bigint]> = {
  int32: [-(2n ** 31n), 2n ** 31n - 1n],
  uint32: [0n, 2n ** 32n - 1n],
  int64: [-(2n ** 63n), 2n ** 63n - 1n],
  uint64: [0n, 2n ** 64n - 1n],
};

/** For checks that no type has a rule for. */
export function noteOthers(checks: readonly Check[], rules: Rules): void {
  for (const check of checks) {
    if (check.check === 'overwrite') rules.changesValue = true;
    else if (check.check === 'greater_than' || check.check === 'less_than') rules.zodOnly.push('a limit');
    else if (check.check === 'multiple_of') rules.zodOnly.push(`a multiple of ${check.value}`);
    else if (check.check === 'string_format') rules.zodOnly.push(formatInWords(check));
    else rules.zodOnly.push(check.check === 'custom' ? 'a refinement' : `the check ${check.check}`);
  }
}

function formatInWords({ format, pattern }: { format: string; pattern?: RegExp | undefined }): string {
  const isNamed = !['regex', 'starts_with', 'ends_with', 'includes'].includes(format);
  return isNamed ? `the format ${format}` : `the pattern ${pattern}`;
}

/** Takes the length checks out of `checks`. `unit` is `characters` or `items`. */
export function readLengths(
  checks: readonly Check[],
  unit: string,
  rules: Rules,
): { min?: number; max?: number; others: Check[] } {
  const lengths: { min?: number; max?: number; others: Check[] } = { others: [] };
  const atLeast = (length: number): number => Math.max(Math.ceil(length), lengths.min ?? 0);
  const atMost = (length: number): number => Math.min(Math.floor(length), lengths.max ?? Number.MAX_SAFE_INTEGER);
  for (const check of checks) {
    if (check.check === 'min_length') lengths.min = atLeast(check.minimum);
    else if (check.check === 'max_length') lengths.max = atMost(check.maximum);
    else if (check.check === 'length_equals')
      Object.assign(lengths, { min: atLeast(check.length), max: atMost(check.length) });
    else lengths.others.push(check);
  }
  const counted = (count: number): string => `${count} ${count === 1 ? unit.slice(0, -1) : unit}`;
  if (lengths.min) rules.checked.push(`at least ${counted(lengths.min)}`);
  if (lengths.max !== undefined) rules.checked.push(`at most ${counted(lengths.max)}`);
  return lengths;
}

const isUrl = (check: Check): boolean => check.check === 'string_format' && check.format === 'url';

/** `z.url()` also cleans its text. */
export const changesText = (check: Check): boolean => check.check === 'overwrite' || isUrl(check);

export function readString(schema: ZodSchema, rules: Rules): Scalar {
  const checks = checksOf(schema);
  const normalize: StringType['normalize'][number][] = [];
  const afterChanges = checks.findLastIndex(changesText) + 1;
  // A check that comes before a change is about a value that the generated code no longer has.
  for (const check of checks.slice(0, afterChanges)) {
    const normalizer = NORMALIZERS.find(({ source }) => 'tx' in check && source === String(check.tx));
    if (normalizer) normalize.push(normalizer.name);
    else noteOthers([check], rules);
    if (!isUrl(check)) continue;
    normalize.push('cleanUrl');
    if ('normalize' in check && check.normalize) rules.changesValue = true;
  }
  const steps = normalize.map((name) => (name === 'cleanUrl' ? 'the white space of a URL is removed' : `${name}()`));
  if (steps.length > 0) rules.checked.push(`read after ${steps.join(' and ')}`);
  const { min, max, others } = readLengths(checks.slice(afterChanges), 'characters', rules);
  const templatePattern = schema._zod.def.type === 'template_literal' ? schema._zod.pattern : undefined;
  if (templatePattern) others.push({ check: 'string_format', format: 'regex', pattern: templatePattern } as Check);
  const patterns = others.flatMap((check) => {
    const expression = expressionOf(check);
    const pattern = expression && portablePattern(expression);
    if (pattern)
      rules.checked.push(formatInWords({ format: (check as { format: string }).format, pattern: expression }));
    else noteOthers([check], rules);
    return pattern ?? [];
  });
  const candidates = [...STRING_EXAMPLES, ...patterns.map(({ example }) => example), ''];
  const resized = candidates.map((text) => text.padEnd(Math.min(min ?? 0, 1000), text.at(-1) ?? 'a').slice(0, max));
  return {
    type: { kind: 'string', normalize, minLength: min, maxLength: max, patterns: patterns.map(({ source }) => source) },
    example: resized.find((text) => accepts(schema, text)),
  };
}

function expressionOf(check: Check): RegExp | undefined {
  if (check.check !== 'string_format') return undefined;
  const { format, pattern, prefix, suffix, includes, position } = check as typeof check &
    Record<string, string | undefined>;
  if (format === 'starts_with') return new RegExp(`^${escapeText(String(prefix))}`);
  if (format === 'ends_with') return new RegExp(`${escapeText(String(suffix))}$`);
  if (format === 'includes') return position ? undefined : new RegExp(escapeText(String(includes)));
  return PATTERN_FORMATS.includes(format) ? pattern : undefined;
}

interface Range<T> {
  min?: Bound<T>;
  max?: Bound<T>;
  others: Check[];
}

/** `convert` gives all the bounds one type. */
function readRange<T extends number | bigint>(schema: ZodSchema, convert: (bound: never) => T): Range<T> {
  const range: Range<T> = { others: [] };
  const narrow = (end: 'min' | 'max', given: unknown, inclusive: boolean): void => {
    const [value, old] = [convert(given as never), range[end]];
    if (typeof value === 'number' && !Number.isFinite(value)) return;
    const isNarrower =
      !old || (end === 'min' ? value > old.value : value < old.value) || (value === old.value && !inclusive);
    if (isNarrower) range[end] = { value, inclusive };
  };
  for (const check of checksOf(schema)) {
    const format = 'format' in check ? check.format : '';
    const [least, most] = INTEGER_RANGES[format] ?? [];
    if (check.check === 'greater_than') narrow('min', check.value, check.inclusive);
    else if (check.check === 'less_than') narrow('max', check.value, check.inclusive);
    else if (least === undefined && format !== 'safeint' && format !== 'float64') range.others.push(check);
    if (least !== undefined) narrow('min', least, true);
    if (most !== undefined) narrow('max', most, true);
  }
  return range;
}

/** The inclusive bounds of a range of whole numbers, within `limit` on either side of zero. */
function wholeBounds(
  { min, max }: Range<number>,
  limit: number,
): { min?: number | undefined; max?: number | undefined } {
  const within = (bound: number | undefined): number | undefined =>
    bound !== undefined && Math.abs(bound) < limit ? bound + 0 : undefined;
  return {
    min: within(min && (min.inclusive ? Math.ceil(min.value) : Math.floor(min.value) + 1)),
    max: within(max && (max.inclusive ? Math.floor(max.value) : Math.ceil(max.value) - 1)),
  };
}

function noteBounds({ min, max }: { min?: unknown; max?: unknown }, rules: Rules): void {
  if (min !== undefined) rules.checked.push(`at least ${min}`);
  if (max !== undefined) rules.checked.push(`at most ${max}`);
}

export function readNumber(schema: ZodSchema, rules: Rules): Scalar {
  const range = readRange(schema, Number);
  const { min, max, others } = range;
  const steps = others.flatMap((check) => (check.check === 'multiple_of' ? [Number(check.value)] : []));
  const [low = 0, high = low + 2, step = 1] = [min?.value, max?.value, steps[0]];
  const near = [
    1,
    low,
    Math.floor(low) + 1,
    high,
    Math.ceil(high) - 1,
    (low + high) / 2,
    step * Math.floor(low / step + 1),
    0,
    2,
  ];
  const example = near.find((value) => accepts(schema, value));
  if (!checksOf(schema).some((check) => 'format' in check && /^(safeint|u?int32)$/.test(check.format))) {
    if (min) rules.checked.push(`${min.inclusive ? 'at least' : 'more than'} ${min.value}`);
    if (max) rules.checked.push(`${max.inclusive ? 'at most' : 'less than'} ${max.value}`);
    noteOthers(others, rules);
    return { type: { kind: 'float', min, max }, example };
  }
  const bounds = wholeBounds(range, Number.MAX_SAFE_INTEGER);
  const multipleOf = steps.find((each) => Number.isSafeInteger(each) && each > 0);
  noteBounds(bounds, rules);
  if (multipleOf) rules.checked.push(`a multiple of ${multipleOf}`);
  noteOthers(
    others.filter((check) => check.check !== 'multiple_of' || check.value !== multipleOf),
    rules,
  );
  return { type: { kind: 'integer', ...bounds, multipleOf }, example };
}

export function readBigint(schema: ZodSchema, rules: Rules): Scalar {
  const range = readRange(schema, BigInt);
  const min = range.min && range.min.value + BigInt(!range.min.inclusive);
  const max = range.max && range.max.value - BigInt(!range.max.inclusive);
  noteBounds({ min, max }, rules);
  noteOthers(range.others, rules);
  return { type: { kind: 'bigint', min, max }, example: [1n, min, max, 0n].find((value) => accepts(schema, value)) };
}

/** A date's limits are left to zod. They are often counted from today, and would be out of date in generated code. */
export function exampleDate(schema: ZodSchema): Date | undefined {
  const years = [2024, 2124, 1984];
  return years.map((year) => new Date(Date.UTC(year, 0, 31, 12))).find((date) => accepts(schema, date));
}
