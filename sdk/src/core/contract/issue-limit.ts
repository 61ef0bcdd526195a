import { type Definition, isZod, type Payload, type Run, schemasIn, type ZodSchema } from './zod-parts.js';

// zod creates an issue for every wrong field of every row, so rejecting a megabyte of wrong rows takes a gigabyte.
// zod's own `abortEarly` does not stop in records, or after a failed check such as `min()`. So during one validation,
// each array and record is patched to skip its remaining items once it has enough issues. This never changes whether
// the value is valid.

/** How many issues an array or a record collects before it skips its remaining items. */
export const ISSUE_LIMIT = 100;

/** Applies a change to a schema, or reverts it. */
type Patch = (on: boolean) => void;

/** Where the definition of a collection keeps the schemas of its items. */
const ITEM_KEYS: Record<string, string[]> = { array: ['element'], tuple: ['rest'], record: ['keyType', 'valueType'] };
const patchesOf = new WeakMap<object, Patch[]>();

/** Runs `validate` with the issue limit applied to `schema`. A schema that is not from zod 4 is not changed. */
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
  const byDefinition = new Map<Definition, ZodSchema[]>();
  for (const schema of schemasIn(root)) {
    const { def } = schema._zod;
    byDefinition.set(def, [...(byDefinition.get(def) ?? []), schema]);
  }
  return [...byDefinition].flatMap(([definition, schemas]) =>
    hasCatchall(definition) ? schemas.map(abortEarly) : limitCollection(definition, schemas),
  );
}

function limitCollection(definition: Definition, collections: readonly ZodSchema[]): Patch[] {
  const itemKeys = (ITEM_KEYS[definition.type as string] ?? []).filter((key) => isZod(definition[key]));
  if (itemKeys.length === 0) return [];
  /** The issues of the innermost collection that is being validated. */
  let issues: unknown[] = [];

  const trackIssues = ({ _zod: internals }: ZodSchema): Patch => {
    const { run } = internals;
    return patchProperty(internals, 'run', (payload: Payload, ctx: object) => {
      const outer = issues;
      issues = payload.issues;
      try {
        return run(payload, ctx);
      } catch (thrown) {
        if (thrown instanceof TruncationIssue) return payload;
        throw thrown;
      } finally {
        issues = outer;
      }
    });
  };

  const limitItems = (key: string): Patch => {
    const item = definition[key] as ZodSchema;
    const run: Run = (payload, ctx) => {
      if (issues.length < ISSUE_LIMIT) return item._zod.run(payload, ctx);
      // This issue aborts the validation, so that no refinement of the collection sees the unchecked items.
      if (!(issues.at(-1) instanceof TruncationIssue)) issues.push(new TruncationIssue());
      // Throwing is faster, but in an asynchronous validation it would leave pending promises behind.
      if (ctx.async === false) throw issues.at(-1);
      return payload;
    };
    const internals = Object.create(item._zod, { run: { value: run } });
    return patchProperty(definition, key, Object.create(item, { _zod: { value: internals } }));
  };

  return [...collections.map(trackIssues), ...itemKeys.map(limitItems)];
}

class TruncationIssue {
  code = 'custom';
  message = 'the remaining items were not checked';
  continue = false;
}

function hasCatchall({ catchall }: Definition): boolean {
  return isZod(catchall) && !['never', 'unknown', 'any'].includes(catchall._zod.def.type as string);
}

/** An object's `catchall` cannot be patched, so this falls back on zod's own `abortEarly`. */
function abortEarly({ _zod: internals }: ZodSchema): Patch {
  const { run } = internals;
  return patchProperty(internals, 'run', (payload: Payload, ctx: object) =>
    run(payload, Object.assign(ctx, { abortEarly: true })),
  );
}

function patchProperty(holder: object, key: string, replacement: unknown): Patch {
  const original: unknown = Reflect.get(holder, key);
  return (on) => void Reflect.set(holder, key, on ? replacement : original);
}
