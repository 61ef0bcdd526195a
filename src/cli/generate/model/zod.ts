import { type core, z } from 'zod';
import { isPromiseLike, noop } from '#core';

// What the generator needs to know of zod's internals. A schema may come from another copy of zod than ours.

export type ZodSchema = core.$ZodTypes;
export type Check =
  core.$ZodChecks['_zod']['def'] | { check: 'custom' | 'describe' | 'meta' | 'overwrite'; tx?: unknown };

export function isZod(schema: unknown): schema is ZodSchema {
  return typeof (schema as ZodSchema | undefined)?._zod?.def?.type === 'string';
}

/** A format such as `z.email()` is a schema and its own first check. */
export function checksOf({ _zod: { def } }: ZodSchema): Check[] {
  const own = 'check' in def && def.type !== 'custom' ? [def] : [];
  const checks = [...own, ...(def.checks ?? []).map((check) => check._zod.def)] as Check[];
  return checks.filter(({ check }) => check !== 'describe' && check !== 'meta');
}

/** The schema, and then those that it was made from with `describe()`, `meta()` or a further check. */
export function lineageOf(schema: ZodSchema): ZodSchema[] {
  const { parent } = schema._zod;
  return isZod(parent) ? [schema, ...lineageOf(parent)] : [schema];
}

export function metaOf(schema: ZodSchema): { id?: string | undefined; description?: string | undefined } {
  const { meta } = schema as { meta?(): Record<string, unknown> | undefined };
  const { id, description } = (meta ? meta.call(schema) : z.globalRegistry.get(schema)) ?? {};
  const text = (value: unknown): string | undefined => (typeof value === 'string' && value.trim()) || undefined;
  return { id: text(id), description: text(description) };
}

/** False also if the schema throws, or is asynchronous. */
export function accepts(schema: ZodSchema, value: unknown): boolean {
  try {
    const result = schema['~standard'].validate(value);
    if (isPromiseLike(result)) result.then(noop, noop);
    return !isPromiseLike(result) && !result.issues;
  } catch {
    return false;
  }
}
