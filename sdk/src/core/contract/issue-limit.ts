// zod makes an issue for every wrong field of every row, so a megabyte of wrong rows takes a gigabyte to refuse. Its
// own `abortEarly` goes on through records, and past failed checks such as `min()`. So for the time of one validation,
// each array and record is made to pass over its remaining items once it has enough issues. The verdict stays the same.

/** How many issues an array or a record collects before its remaining items are passed over. */
export const ENOUGH_ISSUES = 100;

interface Payload {
  readonly issues: unknown[];
}

type Run = (payload: Payload, ctx: { async?: boolean; abortEarly?: boolean }) => unknown;
type Definition = Record<string, unknown>;

interface ZodSchema {
  readonly _zod: { run: Run; readonly def: Definition; readonly innerType?: unknown };
}

/** Puts a change to a schema in place, or takes it back. */
type Patch = (on: boolean) => void;

/** Where the definition of a collection keeps the schemas of its items. */
const ITEM_KEYS: Record<string, string[]> = { array: ['element'], tuple: ['rest'], record: ['keyType', 'valueType'] };
/** A `z.lazy()` may make new schemas for ever. */
const MAX_SCHEMAS = 10_000;
const patchesOf = new WeakMap<object, Patch[]>();

/** Runs `validate`, in which `schema` gives up on wrong collections early. Any schema but zod 4's is left as it is. */
export function withIssueLimit<T>(schema: object, validate: () => T): T {
  const patches = patchesOf.get(schema) ?? planPatches(schema);
  patchesOf.set(schema, patches);
  for (const patch of patches) patch(true);
  try {
    return validate();
  } finally {
    for (const patch of patches) patch(false);
  }
}

function planPatches(root: object): Patch[] {
  // Copies of a schema that differ only in their description share one definition.
  const sharing = new Map<Definition, ZodSchema[]>();
  for (const schema of schemasIn(root)) sharing.set(schema._zod.def, [...(sharing.get(schema._zod.def) ?? []), schema]);
  return [...sharing].flatMap(([definition, schemas]) =>
    takesOtherKeys(definition) ? schemas.map(abortEarly) : limitCollection(definition, schemas),
  );
}

function schemasIn(root: object): ZodSchema[] {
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

function isZod(value: unknown): value is ZodSchema {
  return typeof (value as ZodSchema | undefined)?._zod?.run === 'function';
}

function limitCollection(definition: Definition, collections: readonly ZodSchema[]): Patch[] {
  const itemKeys = (ITEM_KEYS[definition.type as string] ?? []).filter((key) => isZod(definition[key]));
  if (itemKeys.length === 0) return [];
  /** Those of the innermost collection that is being validated. */
  let issues: unknown[] = [];

  const noteIssues = ({ _zod: internals }: ZodSchema): Patch => {
    const { run } = internals;
    return replacing(internals, 'run', (payload: Payload, ctx: object) => {
      const outer = issues;
      issues = payload.issues;
      try {
        return run(payload, ctx);
      } catch (thrown) {
        if (thrown instanceof CutShort) return payload;
        throw thrown;
      } finally {
        issues = outer;
      }
    });
  };

  const limitItems = (key: string): Patch => {
    const item = definition[key] as ZodSchema;
    const run: Run = (payload, ctx) => {
      if (issues.length < ENOUGH_ISSUES) return item._zod.run(payload, ctx);
      // This issue is final, so that no refinement of the whole gets to see the items that were not checked.
      if (!(issues.at(-1) instanceof CutShort)) issues.push(new CutShort());
      // Leaving at once is quicker, but would leave the promises of an asynchronous validation behind.
      if (ctx.async === false) throw issues.at(-1);
      return payload;
    };
    const internals = Object.create(item._zod, { run: { value: run } });
    return replacing(definition, key, Object.create(item, { _zod: { value: internals } }));
  };

  return [...collections.map(noteIssues), ...itemKeys.map(limitItems)];
}

class CutShort {
  code = 'custom';
  message = 'the remaining items were not checked';
  continue = false;
}

function takesOtherKeys({ catchall }: Definition): boolean {
  return isZod(catchall) && !['never', 'unknown', 'any'].includes(catchall._zod.def.type as string);
}

/** An object keeps its `catchall` out of reach, so zod's own switch has to do. */
function abortEarly({ _zod: internals }: ZodSchema): Patch {
  const { run } = internals;
  return replacing(internals, 'run', (payload: Payload, ctx: object) =>
    run(payload, Object.assign(ctx, { abortEarly: true })),
  );
}

function replacing(holder: object, key: string, replacement: unknown): Patch {
  const original: unknown = Reflect.get(holder, key);
  return (on) => void Reflect.set(holder, key, on ? replacement : original);
}
