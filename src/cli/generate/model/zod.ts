import { type core, z } from 'zod';
import { isPromiseLike, noop, validate } from '#core';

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

/** Undefined if the schema rejects the value, throws, or is asynchronous. */
export function parseNow(schema: ZodSchema, given: unknown): { value: unknown } | undefined {
  try {
    const value = validate(schema, given);
    if (!isPromiseLike(value)) return { value };
    value.then(noop, noop);
    return undefined;
  } catch {
    return undefined;
  }
}

export function accepts(schema: ZodSchema, value: unknown): boolean {
  return parseNow(schema, value) !== undefined;
}
