import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { fingerprintOf } from '#core';
import { noteOthers, type Rules } from './rules.js';
import { checksOf, metaOf, parseNow, type ZodSchema } from './zod.js';

/** A schema without its wrappers, such as `optional()`, and with nested unions in one list. */
export interface Unwrapped {
  /** The schemas that a value can fit, other than null and undefined. An option may be a single literal value. */
  readonly options: Option[];
  /** The schema and its wrappers, from the outside in, down to the first union or to the only option. */
  readonly layers: ZodSchema[];
  readonly rules: Rules;
  optional: boolean;
  nullable: boolean;
  default: { value: unknown } | undefined;
  discriminator: string | undefined;
  /** What changes the value at its receiver in a way that only zod can, such as `z.transform()`. */
  change: string | undefined;
}

/** `isRefined` is set if a wrapper inside the union has a check. */
export type Option =
  { readonly schema: ZodSchema; isRefined?: boolean } | { readonly value: unknown; readonly name?: string };

const MAX_DEPTH = 50;
/** Enough to show a default that is random, even if it has only two values. */
const DEFAULT_SAMPLES = 40;
const ANY_JSON = fingerprintOf(z.json());

export class EndlessSchema extends Error {}

export function unwrap(schema: ZodSchema): Unwrapped {
  const result: Unwrapped = {
    options: [],
    layers: [],
    rules: { checked: [], zodOnly: [] },
    optional: false,
    nullable: false,
    default: undefined,
    discriminator: undefined,
    change: undefined,
  };
  visit(schema, result, { depth: 0, isInUnion: false });
  return result;
}

export function descriptionOf({ layers }: Unwrapped): string | undefined {
  return layers.map((layer) => metaOf(layer).description).find(Boolean);
}

function visit(
  schema: ZodSchema,
  result: Unwrapped,
  { depth, isInUnion }: { depth: number; isInUnion: boolean },
): void {
  if (depth > MAX_DEPTH) throw new EndlessSchema();
  if (!isInUnion) result.layers.push(schema);
  const { def } = schema._zod;
  const firstOption = result.options.length;
  const descend = (inner: unknown, entersUnion = false): void =>
    visit(inner as ZodSchema, result, { depth: depth + 1, isInUnion: isInUnion || entersUnion });
  switch (def.type) {
    case 'optional':
      result.optional = true;
      descend(def.innerType);
      break;
    case 'nullable':
      result.nullable = true;
      descend(def.innerType);
      break;
    case 'default':
    case 'prefault':
      readDefault(schema, result);
      descend(def.innerType);
      break;
    case 'nonoptional': {
      const wasOptional = result.optional;
      descend(def.innerType);
      result.optional = wasOptional || result.default !== undefined;
      break;
    }
    case 'catch':
      result.change ??= 'catch()';
      descend(def.innerType);
      break;
    case 'readonly':
      descend(def.innerType);
      break;
    case 'lazy':
      if (fingerprintOf(schema) !== ANY_JSON) descend((schema as z.core.$ZodLazy)._zod.innerType);
      else addAnyJson(result);
      break;
    case 'pipe':
      descend(readPipe(def, result));
      break;
    case 'union':
      if (!isInUnion && 'discriminator' in def) result.discriminator = String(def.discriminator);
      if (def.inclusive === false && !('discriminator' in def)) result.rules.zodOnly.push('fits only one option');
      for (const option of def.options) descend(option, true);
      break;
    case 'null':
      addValue(null, result);
      break;
    case 'undefined':
    case 'void':
      addValue(undefined, result);
      break;
    case 'literal':
      for (const value of def.values) addValue(value, result);
      break;
    case 'enum':
      for (const value of schema._zod.values ?? []) {
        result.options.push({ value, name: Object.keys(def.entries).find((key) => def.entries[key] === value) ?? '' });
      }
      break;
    default:
      if ('coerce' in def && def.coerce) result.change ??= 'z.coerce';
      result.options.push({ schema });
      return;
  }
  const checks = checksOf(schema);
  noteOthers(checks, result.rules);
  if (!isInUnion || checks.length === 0) return;
  for (const option of result.options.slice(firstOption)) if ('schema' in option) option.isRefined = true;
}

function addValue(value: unknown, result: Unwrapped): void {
  if (value === undefined) result.optional = true;
  else if (value === null) result.nullable = true;
  else result.options.push({ value });
}

function addAnyJson(result: Unwrapped): void {
  result.options.push({ schema: z.unknown() as unknown as ZodSchema });
  result.rules.zodOnly.push('only JSON values');
}

/** Returns the side of the pipe that describes the value as it travels. */
function readPipe(def: z.core.$ZodPipeDef, result: Unwrapped): unknown {
  const [from, to] = [def.in, def.out] as [ZodSchema, ZodSchema];
  const onlyChecks = !def.transform && to._zod.def.type === 'string' && from._zod.def.type !== 'transform';
  if (onlyChecks && !('coerce' in to._zod.def && to._zod.def.coerce)) noteOthers(checksOf(to), result.rules);
  else if (from._zod.def.type === 'transform') result.change ??= 'z.preprocess()';
  else result.change ??= to._zod.def.type === 'transform' ? 'transform()' : 'pipe()';
  return from._zod.def.type === 'transform' ? to : from;
}

function readDefault(schema: ZodSchema, result: Unwrapped): void {
  result.optional = true;
  if (result.default) return;
  const def = schema._zod.def as z.core.$ZodDefaultDef | z.core.$ZodPrefaultDef;
  // A prefault is parsed like a value that was sent.
  const read = (): unknown => (def.type === 'prefault' ? parseNow(schema, undefined)?.value : def.defaultValue);
  const value = read();
  const again = [onAnotherDay(read), ...Array.from({ length: DEFAULT_SAMPLES }, read)];
  if (again.some((other) => !isDeepStrictEqual(value, other)))
    result.change ??= 'a default that is computed for each value';
  else if (value !== undefined) result.default = { value };
  else if (def.type === 'prefault') result.change ??= 'a prefault that cannot be parsed here';
}

/** zod does not say whether a default is a function. One that reads the clock shows itself if the clock is moved. */
function onAnotherDay(read: () => unknown): unknown {
  const RealDate = Date;
  const now = (): number => RealDate.now() + 400.5 * 86_400_000;
  globalThis.Date = new Proxy(RealDate, {
    construct: (target, given) => Reflect.construct(target, given.length > 0 ? given : [now()]),
    get: (target, key) => (key === 'now' ? now : Reflect.get(target, key)),
  });
  try {
    return read();
  } finally {
    globalThis.Date = RealDate;
  }
}
