// Reading a zod schema without importing zod.

export interface Payload {
  readonly value?: unknown;
  readonly issues: unknown[];
}

export type Run = (payload: Payload, ctx: { async?: boolean; abortEarly?: boolean }) => unknown;
export type Definition = Record<string, unknown>;

export interface ZodSchema {
  readonly _zod: { run: Run; readonly def: Definition; readonly innerType?: unknown };
}

/** A `z.lazy()` may create new schemas without end. */
const MAX_SCHEMAS = 10_000;

export function isZod(value: unknown): value is ZodSchema {
  return typeof (value as ZodSchema | undefined)?._zod?.run === 'function';
}

/** `root` and the schemas inside it. Empty for a schema that is not from zod 4. */
export function schemasIn(root: object): ZodSchema[] {
  const found = new Set([root].filter(isZod));
  for (const { _zod: internals } of found) {
    if (found.size > MAX_SCHEMAS) break;
    const { def } = internals;
    // Reading a default would call the function that makes it.
    const parts = Object.keys(def).flatMap((key) => (key === 'defaultValue' ? [] : def[key]));
    const inner = def.type === 'lazy' ? internals.innerType : undefined;
    for (const part of [...parts, ...Object.values(def.shape ?? {}), inner]) if (isZod(part)) found.add(part);
  }
  return [...found];
}

/** The class of a `z.instanceof()`. A copy from `describe()` or `refine()` does not have it, but has a parent. */
export function instanceClassOf(schema: unknown): string | undefined {
  const { bag, parent } = (schema as { _zod?: { bag?: { Class?: { name: string } }; parent?: unknown } })._zod ?? {};
  return bag?.Class?.name ?? (parent ? instanceClassOf(parent) : undefined);
}

const hasOwnCode = new WeakMap<object, boolean>();

/** True if the schema has a refinement or a transform. Only such a function can return a promise. */
export function mayBeAsync(root: object): boolean {
  let answer = hasOwnCode.get(root);
  if (answer !== undefined) return answer;
  answer = schemasIn(root).some((schema) => {
    const { type, transform, checks = [] } = schema._zod.def;
    if (transform || (type === 'custom' && instanceClassOf(schema) === undefined)) return true;
    return (checks as ZodSchema[]).some(({ _zod: { def } }) => def.check === 'custom' || def.check === 'property');
  });
  hasOwnCode.set(root, answer);
  return answer;
}
