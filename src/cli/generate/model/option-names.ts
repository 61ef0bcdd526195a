// Names for the options of a union that have no name of their own.
import type { core } from 'zod';
import { pascalCase, withCodes } from '../names.js';
import { KIND_NAMES, nameOfValue } from './unions.js';
import { jsonSchemaOf, type ZodSchema } from './zod.js';

/** The fields of an object, or the items of a tuple by their index. */
type Parts = ReadonlyMap<string, core.$ZodType>;

/** An option is named after its tag, or else after a key that only it has, or else after its kind. */
export function optionNames(schemas: readonly ZodSchema[], discriminator: string | undefined): string[] {
  const all = schemas.map(partsOf);
  const names = schemas.map(({ _zod: { def } }, index) => {
    const parts = all[index] as Parts;
    const others = all.toSpliced(index, 1);
    const kind = KIND_NAMES[def.type] ?? pascalCase(def.type);
    const tag = discriminator ?? tagKeyOf(parts, others);
    const [value] = (tag !== undefined && parts.get(tag)?._zod.values) || [];
    if (tag !== undefined && typeof value === 'boolean' && def.type === 'object') {
      return (value ? '' : 'Not') + pascalCase(tag);
    }
    if (value !== undefined) return nameOfValue(value);
    const ownKey = [...parts.keys()].find((key) => !others.some((other) => other.has(key)));
    return def.type === 'object' && ownKey !== undefined ? `With${pascalCase(ownKey)}` : kind;
  });
  return withCodes(names.map((name, index) => ({ name, identity: jsonSchemaOf(schemas[index]) })));
}

function partsOf({ _zod: { def } }: ZodSchema): Parts {
  return new Map(Object.entries(def.type === 'object' ? def.shape : def.type === 'tuple' ? def.items : {}));
}

/** The first literal whose value no other option has under the same key. */
function tagKeyOf(parts: Parts, others: readonly Parts[]): string | undefined {
  const isOwn = (key: string, value: core.util.Primitive): boolean =>
    !others.some((other) => other.get(key)?._zod.values?.has(value));
  return [...parts].find(
    ([key, { _zod }]) => _zod.def.type === 'literal' && [...(_zod.values ?? [])].every((value) => isOwn(key, value)),
  )?.[0];
}
