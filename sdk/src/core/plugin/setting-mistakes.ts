import type { core, ZodType } from 'zod';
import { clip } from '../text.js';

/** Has the author's own message, or else the broken rule as keywords of JSON Schema, which the host puts into words. */
interface SettingMistake {
  readonly path: (string | number)[];
  readonly message?: string;
  readonly rule?: object;
}

const MAX_MISTAKES = 5;
/** The details of an error have a size limit. The host finds a longer rule in the schema. */
const MAX_RULE_LENGTH = 500;
// zod asks for these in place of its own messages, but never in place of the author's.
const MISSING = '\0missing';
const WRONG = '\0wrong';

const TYPES: Record<string, string> = { int: 'integer', record: 'object', tuple: 'array' };

/** Explains why `schema` refuses `given`. */
export async function mistakesOf(schema: ZodType, given: unknown): Promise<SettingMistake[]> {
  const { error } = await schema.safeParseAsync(given, {
    error: ({ input }) => (input === undefined ? MISSING : WRONG),
  });
  return (error?.issues ?? []).slice(0, MAX_MISTAKES).flatMap(toMistakes).slice(0, MAX_MISTAKES);
}

function toMistakes(issue: core.$ZodIssue): SettingMistake[] {
  const path = issue.path.map((key) => (typeof key === 'number' ? key : clip(String(key), 100)));
  if (issue.message === MISSING) return [{ path, rule: { required: true } }];
  if (issue.message !== WRONG) return [{ path, message: clip(issue.message, 500) }];
  const inner = innerMistakesOf(issue);
  if (inner) return inner.map((mistake) => ({ ...mistake, path: [...path, ...mistake.path] }));
  const json = JSON.stringify(ruleOf(issue), (_key, value) => (typeof value === 'bigint' ? Number(value) : value));
  return [{ path, rule: json.length > MAX_RULE_LENGTH ? {} : JSON.parse(json) }];
}

/** The mistakes that say more than `issue` itself. */
function innerMistakesOf(issue: core.$ZodIssue): SettingMistake[] | undefined {
  switch (issue.code) {
    case 'unrecognized_keys':
      return issue.keys.map((key) => ({ path: [clip(key, 100)], rule: { not: {} } }));
    case 'invalid_key':
      return issue.issues.flatMap(toMistakes).map((each) => ({ ...each, rule: { propertyNames: each.rule ?? {} } }));
    case 'invalid_union': {
      const [meant, ...others] = issue.errors.filter((issues) => !issues.some(isWrongType));
      return others.length === 0 ? meant?.flatMap(toMistakes) : undefined;
    }
    default:
      return undefined;
  }
}

function isWrongType(issue: core.$ZodIssue): issue is core.$ZodIssueInvalidType {
  return issue.code === 'invalid_type' && issue.path.length === 0;
}

function ruleOf(issue: core.$ZodIssue): object {
  switch (issue.code) {
    case 'invalid_type':
      return { type: typeOf(issue) };
    case 'invalid_union': {
      const types = issue.errors.map((issues) => issues.find(isWrongType));
      return types.length > 0 && types.every((each) => each !== undefined) ? { type: types.map(typeOf) } : {};
    }
    case 'invalid_value':
      return { enum: issue.values };
    case 'too_small':
      return boundOf('min', issue, issue.minimum);
    case 'too_big':
      return boundOf('max', issue, issue.maximum);
    case 'not_multiple_of':
      return { multipleOf: issue.divisor };
    case 'invalid_format':
      return formatOf(issue);
    default:
      return {};
  }
}

function typeOf({ expected }: core.$ZodIssueInvalidType): string {
  return TYPES[expected] ?? expected;
}

function boundOf(end: 'min' | 'max', issue: { origin: string; inclusive?: boolean }, limit: number | bigint): object {
  if (issue.origin === 'date') return {};
  if (issue.origin === 'string') return { [`${end}Length`]: limit };
  if (issue.origin === 'array') return { [`${end}Items`]: limit };
  return { [issue.inclusive === false ? `exclusiveM${end.slice(1)}imum` : `${end}imum`]: limit };
}

function formatOf(issue: core.$ZodIssueInvalidStringFormat): object {
  const { format, pattern = '', prefix, suffix, includes } = issue as typeof issue & Record<string, unknown>;
  if (format === 'regex') return { pattern: pattern.replace(/^\/|\/\w*$/g, '') };
  return (prefix ?? suffix ?? includes) === undefined ? { format } : { prefix, suffix, includes };
}
