import { isPromiseLike } from '../async.js';
import { clip } from '../text.js';
import { ISSUE_LIMIT, withIssueLimit } from './issue-limit.js';
import { isZod, mayBeAsync, type Payload } from './zod-parts.js';

// Schemas are used through the Standard Schema interface, which zod implements. So the SDK never imports zod, and a
// plugin without schemas does not spend time loading it.

export interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}
type ValidationResult<T> =
  { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** A schema of zod, or of another library that implements Standard Schema. */
export interface Schema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly validate: (value: unknown) => ValidationResult<Output> | Promise<ValidationResult<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}
export type InputOf<S extends Schema> = NonNullable<S['~standard']['types']>['input'];
export type OutputOf<S extends Schema> = NonNullable<S['~standard']['types']>['output'];

const MAX_REPORTED_ISSUES = 5;
/** A smaller value cannot have enough issues to matter. */
const ISSUE_LIMIT_FROM_BYTES = 1024;

const BRAND = Symbol.for('outrigger.ValidationError');

export class ValidationError extends Error {
  readonly issues: { path: (string | number)[]; message: string }[];

  constructor(found: readonly SchemaIssue[]) {
    const issues = found.slice(0, MAX_REPORTED_ISSUES).map(({ path = [], message }) => ({
      path: path.map(toPathKey),
      message: clip(message, 500),
    }));
    const listed = issues.map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message));
    if (found.length > ISSUE_LIMIT) listed.push('and many more');
    else if (found.length > MAX_REPORTED_ISSUES) listed.push(`and ${found.length - MAX_REPORTED_ISSUES} more`);
    super(listed.join('; '));
    this.issues = issues;
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** Checks a brand, because a contract's codecs may come from another copy of this package. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}

function toPathKey(segment: PropertyKey | { readonly key: PropertyKey }): string | number {
  const key = typeof segment === 'object' ? segment.key : segment;
  return typeof key === 'number' ? key : clip(String(key), 100);
}

export function isSchema(value: unknown): value is Schema {
  return typeof (value as Schema | undefined)?.['~standard']?.validate === 'function';
}

/**
 * Returns the parsed value, or a promise of it if the schema is asynchronous. Fails with a ValidationError.
 * `encodedBytes` is the size of a value that has come from another process.
 */
export function validate(schema: Schema, value: unknown, encodedBytes = 0): unknown {
  const result =
    encodedBytes < ISSUE_LIMIT_FROM_BYTES ? run(schema, value) : withIssueLimit(schema, () => run(schema, value));
  return isPromiseLike(result) ? Promise.resolve(result).then(valueOrThrow) : valueOrThrow(result);
}

type Outcome = ReturnType<Schema['~standard']['validate']>;

/**
 * zod's own `validate` tries without promises first. If it meets one, it drops it and starts again. So an asynchronous
 * refinement would run twice, and one that rejects would kill the process.
 */
function run(schema: Schema, value: unknown): Outcome {
  if (!isZod(schema) || !mayBeAsync(schema)) return schema['~standard'].validate(value);
  const finish = (payload: Payload): Outcome => {
    if (payload.issues.length === 0) return { value: payload.value };
    // Only zod can word the issues. It gets them in place of a second run.
    const { _zod: internals } = schema;
    const original = internals.run;
    internals.run = () => payload;
    try {
      return schema['~standard'].validate(value);
    } finally {
      internals.run = original;
    }
  };
  const ran = schema._zod.run({ value, issues: [] }, { async: true }) as Payload | Promise<Payload>;
  return ran instanceof Promise ? ran.then(finish) : finish(ran);
}

function valueOrThrow(result: ValidationResult<unknown>): unknown {
  if (result.issues) throw new ValidationError(result.issues);
  return result.value;
}

const UNSUPPORTED_TYPES = new Set(['map', 'set', 'symbol', 'function', 'promise', 'file']);
/** The keys under which zod keeps nested schemas. Only the `in` of a pipe is sent. A `lazy` must not be called yet. */
const CHILD_KEYS = ['element', 'innerType', 'in', 'left', 'right', 'valueType', 'rest', 'catchall', 'items', 'options'];

/**
 * Describes the first type in a zod schema that cannot be sent between processes, such as `z.map() at tags`. A type
 * inside `z.unknown()` or `z.lazy()` is not found here, and is rejected when a value is sent.
 */
export function findUnsupportedType(
  schema: unknown,
  path: string[] = [],
  seen = new Set<unknown>(),
): string | undefined {
  const definition = (schema as { _zod?: { def?: Record<string, unknown> } } | undefined)?._zod?.def;
  if (!definition || seen.has(schema) || path.length > 8) return undefined;
  seen.add(schema);
  if (UNSUPPORTED_TYPES.has(definition.type as string)) {
    return `z.${definition.type}()${path.length > 0 ? ` at ${path.join('.')}` : ''}`;
  }
  for (const child of CHILD_KEYS.flatMap((key) => definition[key] ?? [])) {
    const found = findUnsupportedType(child, path, seen);
    if (found) return found;
  }
  for (const [key, child] of Object.entries(definition.shape ?? {})) {
    const found = findUnsupportedType(child, [...path, key], seen);
    if (found) return found;
  }
  return undefined;
}
