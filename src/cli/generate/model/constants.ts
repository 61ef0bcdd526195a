import { types } from 'node:util';
import { isPlainObject, toValue } from '#core';
import type { Constant, NamedType, Slot, Type, VariantConstant } from './model.js';

// Values for generated code: the defaults of a schema, and the examples in generated tests.

type Definitions = ReadonlyMap<string, NamedType>;

/** Thrown for a value that does not have the shape of its type. */
export class DoesNotFit extends Error {}

const MAX_EXAMPLE_DEPTH = 12;
const MAX_EXAMPLE_ITEMS = 100;

function expect<T>(fits: boolean, value: T): T {
  if (!fits) throw new DoesNotFit();
  return value;
}

/** The first result of `make` that fits. */
function firstFitting<T, R>(choices: readonly T[], make: (choice: T, index: number) => R): R {
  for (const [index, choice] of choices.entries()) {
    try {
      return make(choice, index);
    } catch (error) {
      if (!(error instanceof DoesNotFit)) throw error;
    }
  }
  throw new DoesNotFit();
}

/** Checks only the shape, because a default need not follow the rules of its type. */
export function toConstant(type: Type, value: unknown, definitions: Definitions): Constant {
  const convert = (inner: Type, member: unknown): Constant => toConstant(inner, member, definitions);
  switch (type.kind) {
    case 'string':
      return expect(typeof value === 'string' && value.isWellFormed(), value);
    case 'boolean':
    case 'bigint':
      return expect(typeof value === type.kind, value);
    case 'float':
      return expect(Number.isFinite(value), value);
    case 'integer':
      return expect(Number.isSafeInteger(value), value);
    case 'date':
      return expect(types.isDate(value) && /^(?!0000)\d{4}-/.test(value.toJSON() ?? ''), value);
    case 'bytes':
      return expect(types.isUint8Array(value), value);
    case 'null':
      return expect(value === null, value);
    case 'void':
      return expect(value === undefined, value);
    case 'literal':
      return expect(value === type.value, value);
    case 'any':
      return expect(isJson(value), value);
    case 'nullable':
      return value === null ? null : convert(type.inner, value);
    case 'array':
      return expect(Array.isArray(value), value as unknown[]).map((item) => convert(type.items, item));
    case 'record':
      return Object.fromEntries(
        entriesOf(value).map(([key, member]) => [convert(type.key, key), convert(type.value, member)]),
      );
    case 'named':
      return toNamedConstant(definitions.get(type.name) as NamedType, value, convert);
  }
}

function toNamedConstant(type: NamedType, value: unknown, convert: (type: Type, value: unknown) => Constant): Constant {
  switch (type.kind) {
    case 'alias':
      return convert(type.type, value);
    case 'enum':
      return expect(
        type.members.some((member) => member.value === value),
        value,
      );
    case 'union':
      return firstFitting(
        type.variants,
        (each, variant): VariantConstant => ({ variant, value: convert(each.type, value) }),
      );
    case 'tuple': {
      const items = expect(Array.isArray(value) && value.length >= type.items.length, value as unknown[]);
      return items.map((item, index) =>
        convert(expect(index < type.items.length || !!type.rest, type.items[index] ?? type.rest) as Type, item),
      );
    }
    case 'object': {
      const entries = entriesOf(value);
      const { fields, otherKeys } = type;
      expect(
        fields.every(({ key, optional }) => optional || entries.some(([given]) => given === key)),
        value,
      );
      const typeOf = (key: string): Type | string => fields.find((field) => field.key === key)?.type ?? otherKeys;
      const known = expect(
        entries.every(([key]) => typeof typeOf(key) !== 'string'),
        entries,
      );
      return Object.fromEntries(known.map(([key, member]) => [key, convert(typeOf(key) as Type, member)]));
    }
  }
}

function entriesOf(value: unknown): [string, unknown][] {
  return Object.entries(expect(isPlainObject(value), value as object)).filter(([, member]) => member !== undefined);
}

function isJson(value: unknown): boolean {
  try {
    return toValue(value).json === JSON.stringify(value) && !/\\ud[89a-f]/.test(JSON.stringify(value));
  } catch {
    return false;
  }
}

/** A small value for a message. `scalars` has a value for each type that has rules. Throws `DoesNotFit`. */
export function exampleOf(slot: Slot, definitions: Definitions, scalars: WeakMap<Type, unknown>): unknown {
  const make = (type: Type, depth: number): unknown => {
    const inner = (member: Type): unknown => make(member, expect(depth < MAX_EXAMPLE_DEPTH, depth + 1));
    if (scalars.has(type)) return expect(scalars.get(type) !== undefined, scalars.get(type));
    switch (type.kind) {
      case 'literal':
        return type.value;
      case 'array':
        return Array.from({ length: Math.min(type.minItems ?? 0, MAX_EXAMPLE_ITEMS) }, () => inner(type.items));
      case 'record':
        return Object.fromEntries(type.hasAllKeys ? keysOf(type.key).map((key) => [key, inner(type.value)]) : []);
      case 'named':
        return makeNamed(definitions.get(type.name) as NamedType, inner);
      case 'void':
        return undefined;
      default:
        return { boolean: true, bytes: Buffer.from([1]) }[type.kind as string] ?? null;
    }
  };
  const keysOf = (key: Type): unknown[] => {
    const named = key.kind === 'named' ? definitions.get(key.name) : undefined;
    return named?.kind === 'enum' ? named.members.map(({ value }) => value) : [];
  };
  return make(slot.type, 0);
}

function makeNamed(type: NamedType, inner: (type: Type) => unknown): unknown {
  switch (type.kind) {
    case 'alias':
      return inner(type.type);
    case 'enum':
      return type.members[0]?.value;
    case 'union':
      // A variant that refers to other types may be the recursive one, so the plain variants are tried first.
      return firstFitting(
        type.variants.toSorted((a, b) => Number(a.type.kind === 'named') - Number(b.type.kind === 'named')),
        (variant) => inner(variant.type),
      );
    case 'tuple':
      return type.items.map(inner);
    case 'object':
      return Object.fromEntries(
        type.fields.filter(({ optional }) => !optional).map((field) => [field.key, inner(field.type)]),
      );
  }
}
