// Names for the options of a union that have no name of their own.
import type { core } from 'zod';
import { valueSchemaText } from '#core';
import { pascalCase, withCodes } from '../names.js';
import { KIND_NAMES, nameOfValue } from './unions.js';
import type { ZodSchema } from './zod.js';

/** The fields of an object, or the items of a tuple by their index. */
type Parts = ReadonlyMap<string, core.$ZodType>;

/** An option is named after its tags, or else after a key that only it has, or else after its kind. */
export function optionNames(schemas: readonly ZodSchema[], discriminator: string | undefined): string[] {
  const all = schemas.map(partsOf);
  const names = schemas.map(({ _zod: { def } }, index) => {
    const parts = all[index] as Parts;
    const others = all.toSpliced(index, 1);
    const kind = KIND_NAMES[def.type] ?? pascalCase(def.type);
    const tags = discriminator === undefined ? tagKeysOf(parts, others) : [discriminator];
    const [first, ...more] = tags.flatMap((key) => [...(parts.get(key)?._zod.values ?? [])].slice(0, 1));
    const isObject = def.type === 'object';
    // With several tags, one value does not say which key it belongs to.
    if (more.length > 0) {
      return [first, ...more]
        .map((value, at) => (isObject ? pascalCase(tags[at] as string) : '') + nameOfValue(value))
        .join('');
    }
    if (typeof first === 'boolean' && isObject) return (first ? '' : 'Not') + pascalCase(tags[0] as string);
    if (first !== undefined) return nameOfValue(first);
    const ownKey = [...parts.keys()].find((key) => !others.some((other) => other.has(key)));
    return isObject && ownKey !== undefined ? `With${pascalCase(ownKey)}` : kind;
  });
  return withCodes(names.map((name, index) => ({ name, identity: valueSchemaText(schemas[index]) })));
}

function partsOf({ _zod: { def } }: ZodSchema): Parts {
  return new Map(Object.entries(def.type === 'object' ? def.shape : def.type === 'tuple' ? def.items : {}));
}

/** The keys of the literals whose value no other option has under the same key. They are sorted. */
function tagKeysOf(parts: Parts, others: readonly Parts[]): string[] {
  const isTag = (key: string, { _zod }: core.$ZodType): boolean =>
    _zod.def.type === 'literal' &&
    [...(_zod.values ?? [])].every((value) => !others.some((other) => other.get(key)?._zod.values?.has(value)));
  return [...parts].flatMap(([key, part]) => (isTag(key, part) ? [key] : [])).sort();
}
