import type { core } from 'zod';
import { instanceClassOf, quote } from '#core';
import { type NameScope, pascalCase, withCode } from '../names.js';
import { DoesNotFit, toConstant } from './constants.js';
import type { Field, NamedType, Slot, Type, TypeDefinition } from './model.js';
import { optionNames } from './option-names.js';
import {
  changesText,
  exampleDate,
  noteOthers,
  type Rules,
  readBigint,
  readLengths,
  readNumber,
  readString,
  type Scalar,
} from './rules.js';
import { discriminatorOf, isAmbiguous, toEnum, toVariants } from './unions.js';
import { descriptionOf, EndlessSchema, type Option, type Unwrapped, unwrap } from './unwrap.js';
import { checksOf, isZod, lineageOf, metaOf, type ZodSchema } from './zod.js';

/** Where a schema is used. */
export interface Place {
  /** Such as `The input of shop.Pricing.quote`. */
  readonly message: string;
  readonly path: readonly string[];
  /** The name for a type that has none of its own. */
  readonly name: string;
  /** True if a handler gets the value. It must then get what a handler in TypeScript would get. */
  readonly reachesHandler: boolean;
}

const ANY: Type = { kind: 'any' };
const MAX_DEPTH = 100;
const SCALARS: Record<string, (schema: ZodSchema, rules: Rules) => Scalar> = {
  string: readString,
  template_literal: readString,
  number: readNumber,
  bigint: readBigint,
};

const inside = (place: Place, step: string, name: string): Place => ({ ...place, path: [...place.path, step], name });

/** Turns zod schemas into the types of a model, and lists what it cannot turn. */
export class TypeReader {
  readonly definitions = new Map<string, NamedType>();
  /** For each scalar type with rules, a value that its schema accepts. */
  readonly examples = new WeakMap<Type, unknown>();
  readonly refusals: string[] = [];
  /** The names that more than one type has wanted. */
  readonly contested = new Set<string>();
  readonly #wanted = new Set<string>();
  /** The name of each schema that has become a named type, or is becoming one. */
  readonly #typeNames = new Map<ZodSchema, string>();
  /** The arrays and records that are being read. One that is met again needs a name. */
  readonly #open = new Set<ZodSchema>();
  /** The named types that have a rule which only zod checks, at any depth. */
  readonly #withZodOnlyRule = new Set<string>();
  #zodOnlyRules = 0;
  /** Work that needs all the types of a cycle. */
  readonly #afterwards: (() => void)[] = [];

  constructor(
    private readonly names: NameScope,
    /** The names that `names` has already given to the exported schemas. */
    private readonly exported: ReadonlyMap<unknown, string>,
    /** The `contested` of an earlier reading. No type gets such a name without a code. */
    private readonly needCodes: ReadonlySet<string> = new Set(),
  ) {}

  message(schema: unknown, place: Place): Slot {
    if (!isZod(schema))
      return {
        type: this.#refuse(place, 'a schema that is not from zod 4'),
        optional: false,
        default: undefined,
        doc: [],
      };
    const slot = this.#slot(schema, place);
    for (const work of this.#afterwards.splice(0)) work();
    return slot.type.kind === 'any' ? { ...slot, optional: true } : slot;
  }

  #slot(schema: ZodSchema, place: Place): Slot {
    const unwrapped = this.#unwrap(schema, place);
    const { rules, optional, nullable } = unwrapped;
    const core = this.#core(unwrapped, place);
    const type: Type =
      !nullable || core.kind === 'any' || core.kind === 'null' ? core : { kind: 'nullable', inner: core };
    const change = unwrapped.change ?? (rules.changesValue ? 'overwrite() or a check like it' : undefined);
    if (change && place.reachesHandler) {
      this.#refuse(place, `${change}, which only zod can run. Let the handler convert the value instead`);
    }
    this.#zodOnlyRules += rules.zodOnly.length;
    const description = descriptionOf(unwrapped);
    const isOnType = core.kind === 'named' && this.definitions.get(core.name)?.doc[0] === description;
    const doc = docOf(isOnType ? undefined : description, rules, change);
    // The default of a schema that changes its value is a changed value, and may have another type.
    const slot = { type, optional, default: change ? undefined : unwrapped.default, doc };
    const { default: given } = slot;
    if (given) this.#afterwards.push(() => Object.assign(given, { value: this.#toDefault(type, given.value, place) }));
    return slot;
  }

  #unwrap(schema: ZodSchema, place: Place): Unwrapped {
    try {
      if (place.path.length <= MAX_DEPTH) return unwrap(schema);
    } catch (error) {
      if (!(error instanceof EndlessSchema)) throw error;
    }
    throw new EndlessSchema(
      `${place.message} has a z.lazy() that never ends. Let it return the same schema each time.`,
    );
  }

  #toDefault(type: Type, value: unknown, place: Place): unknown {
    try {
      return toConstant(type, value, this.definitions);
    } catch (error) {
      if (!(error instanceof DoesNotFit)) throw error;
      return this.#refuse(place, 'a default that does not have the type of its schema');
    }
  }

  /** For an item of a list, which cannot be absent. */
  #item(schema: core.$ZodType, place: Place, into: Rules): Type {
    const before = this.#zodOnlyRules;
    const { type, optional } = this.#slot(schema as ZodSchema, place);
    if (optional && type.kind !== 'any') return this.#refuse(place, 'an item that may be undefined. Use nullable()');
    if (this.#zodOnlyRules > before && type.kind !== 'named') into.zodOnly.push('a rule of its items');
    return type;
  }

  /** The type without null and undefined. */
  #core(unwrapped: Unwrapped, place: Place): Type {
    const { options, layers, rules, nullable } = unwrapped;
    const [only] = options;
    const isMessage = place.path.length === 0;
    if (!only && nullable) return { kind: 'null' };
    if (!only)
      return isMessage && unwrapped.optional
        ? { kind: 'void' }
        : this.#refuse(place, 'a value that can only be undefined');
    if (options.some((option) => 'schema' in option && /^(any|unknown)$/.test(option.schema._zod.def.type))) {
      for (const option of options) if ('schema' in option) noteOthers(checksOf(option.schema), rules);
      return ANY;
    }
    const innermost = layers.at(-1) as ZodSchema;
    if (options.length > 1 || innermost._zod.def.type === 'enum') {
      return this.#named(layers, place, (name) => toEnum(options) ?? this.#union(unwrapped, { ...place, name }));
    }
    if ('value' in only) return this.#literal(only.value, place);
    return this.#single(only.schema, only.schema === innermost ? layers : [...layers, only.schema], place, rules);
  }

  #literal(value: unknown, place: Place): Type {
    if (typeof value === 'bigint') {
      const type: Type = { kind: 'bigint', min: value, max: value };
      this.examples.set(type, value);
      return type;
    }
    const fits =
      typeof value === 'boolean' || Number.isFinite(value) || (typeof value === 'string' && value.isWellFormed());
    return fits
      ? { kind: 'literal', value: value as string }
      : this.#refuse(place, `the literal ${quote(String(value))}`);
  }

  #single(schema: ZodSchema, layers: readonly ZodSchema[], place: Place, rules: Rules): Type {
    const { def } = schema._zod;
    if (def.type === 'object' || def.type === 'intersection' || def.type === 'tuple') {
      noteOthers(checksOf(schema), rules);
      return this.#named(layers, place, (name, own) =>
        def.type === 'tuple' ? this.#tuple(def, { ...place, name }, own) : this.#object(schema, { ...place, name }),
      );
    }
    // Each further check makes another type, so only a copy from describe() or meta() has the name of its original.
    const sameType = layers.flatMap((layer) => lineageOf(layer).filter((each) => each._zod.def === layer._zod.def));
    const owner = sameType.findLast((layer) => this.#ownName(layer) !== undefined) ?? schema;
    if (this.#open.has(owner) && !this.#typeNames.has(owner))
      this.#typeNames.set(owner, this.#takeName(place.name, place));
    if (this.#typeNames.has(owner) || this.#ownName(owner) !== undefined) {
      return this.#define(owner, place, (name, own) => {
        const type = this.#plain(schema, { ...place, name }, own);
        rules.changesValue ||= own.changesValue ?? false;
        return { kind: 'alias', type };
      });
    }
    this.#open.add(owner);
    const type = this.#plain(schema, place, rules);
    this.#open.delete(owner);
    const name = this.#typeNames.get(owner);
    if (name === undefined) return type;
    this.definitions.set(name, { kind: 'alias', type, name, doc: [] });
    return { kind: 'named', name };
  }

  /** A type that needs no name. */
  #plain(schema: ZodSchema, place: Place, rules: Rules): Type {
    const { def } = schema._zod;
    const readScalar = Object.hasOwn(SCALARS, def.type) ? SCALARS[def.type] : undefined;
    if (readScalar) {
      const { type, example } = readScalar(schema, rules);
      this.examples.set(type, example);
      return type;
    }
    if (def.type === 'array') {
      const { min, max, others } = readLengths(checksOf(schema), 'items', rules);
      noteOthers(others, rules);
      return {
        kind: 'array',
        items: this.#item(def.element, inside(place, '[]', `${place.name}Item`), rules),
        minItems: min,
        maxItems: max,
      };
    }
    noteOthers(checksOf(schema), rules);
    if (def.type === 'record') return this.#record(def, place, rules);
    if (def.type === 'date') return this.#date(schema);
    if (def.type === 'boolean') return { kind: 'boolean' };
    const className = instanceClassOf(schema);
    if (className === 'Uint8Array' || className === 'Buffer')
      return { kind: 'bytes', isBuffer: className === 'Buffer' };
    if (className === 'Date') return this.#date(schema);
    return this.#refuse(place, className ? `z.instanceof(${quote(className)})` : `z.${def.type}()`);
  }

  #date(schema: ZodSchema): Type {
    const type: Type = { kind: 'date' };
    this.examples.set(type, exampleDate(schema));
    return type;
  }

  #record(def: core.$ZodRecordDef, place: Place, rules: Rules): Type {
    const keySchema = def.keyType as ZodSchema;
    const keyPlace = inside(place, '(key)', `${place.name}Key`);
    const { options, change } = this.#unwrap(keySchema, keyPlace);
    // Two keys could become the same key.
    const changesKey =
      change || options.some((option) => 'schema' in option && checksOf(option.schema).some(changesText));
    if (changesKey && place.reachesHandler) return this.#refuse(keyPlace, 'a key that its schema changes');
    const isText = (option: Option): boolean =>
      'schema' in option
        ? /^(string|template_literal)$/.test(option.schema._zod.def.type)
        : typeof option.value === 'string';
    const isEnum = options.every((option) => 'value' in option && isText(option));
    let key: Type = { kind: 'string', normalize: [], patterns: [] };
    if (isEnum) key = this.#named([keySchema], keyPlace, () => toEnum(options) as TypeDefinition);
    else if (options.length === 1 && options.every(isText)) key = this.#item(keySchema, keyPlace, rules);
    else rules.zodOnly.push('a rule of its keys');
    const { value, optional } = this.#member(def.valueType, inside(place, '(value)', `${place.name}Value`), rules);
    const isLoose = 'mode' in def && def.mode === 'loose';
    if (isLoose && (isEnum || checksOf(keySchema).length > 0)) return this.#refuse(place, 'z.looseRecord()');
    const isPartial = 'partial' in def || keySchema._zod.values === undefined;
    return { kind: 'record', key, value, hasAllKeys: isEnum && !isPartial && !optional };
  }

  /** For the value of a key that is not a field. An undefined value is not sent, so it needs no type. */
  #member(schema: core.$ZodType, place: Place, into: Rules): { value: Type; optional: boolean } {
    const before = this.#zodOnlyRules;
    const { type, optional, default: given } = this.#slot(schema as ZodSchema, place);
    if (this.#zodOnlyRules > before && type.kind !== 'named') into.zodOnly.push('a rule of its values');
    return {
      value: given ? this.#refuse(place, 'a default for the values of a record') : type,
      optional: optional || type.kind === 'any',
    };
  }

  #object(schema: ZodSchema, place: Place): TypeDefinition {
    const parts = objectsIn(schema);
    const entries = parts.flatMap((part) => Object.entries(part?.shape ?? {}));
    const catchall = parts.map((part) => part?.catchall).find(Boolean) as ZodSchema | undefined;
    if (
      parts.includes(undefined) ||
      new Set(entries.map(([key]) => key)).size < entries.length ||
      (parts.length > 1 && (catchall || parts.some((part) => part?.checks?.length)))
    ) {
      this.#refuse(place, 'an intersection, other than of plain objects with different keys. Use extend()');
    }
    const fields = entries.map(([key, member]): Field => {
      const fieldPlace = inside(place, key, place.name + pascalCase(key));
      if (!key.isWellFormed()) this.#refuse(fieldPlace, 'a key with half of a surrogate pair');
      return { key, ...this.#slot(member as ZodSchema, fieldPlace) };
    });
    if (!catchall) return { kind: 'object', fields, otherKeys: 'strip' };
    if (catchall._zod.def.type === 'never') return { kind: 'object', fields, otherKeys: 'refuse' };
    const { value } = this.#member(catchall, inside(place, '(other keys)', `${place.name}Value`), {
      checked: [],
      zodOnly: [],
    });
    return { kind: 'object', fields, otherKeys: value };
  }

  #tuple(def: core.$ZodTupleDef, place: Place, rules: Rules): TypeDefinition {
    const items = def.items.map((item, index) =>
      this.#item(item, inside(place, String(index), `${place.name}Item${index}`), rules),
    );
    const rest = def.rest ? this.#item(def.rest, inside(place, '(rest)', `${place.name}Rest`), rules) : undefined;
    return { kind: 'tuple', items, rest };
  }

  #union({ options, discriminator }: Unwrapped, place: Place): TypeDefinition {
    const withZodOnlyRule = new Set<Type>();
    const schemas = options.flatMap((option) => ('schema' in option ? [option.schema] : []));
    const names = optionNames(schemas, discriminator);
    const types = options.map((option, index) => {
      if ('value' in option) return this.#literal(option.value, place);
      const name = place.name + names[schemas.indexOf(option.schema)];
      const before = this.#zodOnlyRules;
      const { type } = this.#slot(option.schema, inside(place, `(option ${index + 1})`, name));
      if (option.isRefined || this.#zodOnlyRules > before) withZodOnlyRule.add(type);
      return type;
    });
    const { name } = place;
    this.#afterwards.push(() => {
      const found = discriminatorOf(types, discriminator, this.definitions);
      Object.assign(this.definitions.get(name) as NamedType, { discriminator: found });
      const hasZodOnlyRule = (type: Type): boolean =>
        withZodOnlyRule.has(type) || (type.kind === 'named' && this.#withZodOnlyRule.has(type.name));
      if (found !== undefined || discriminator !== undefined || !isAmbiguous(types, hasZodOnlyRule, this.definitions))
        return;
      this.#refuse(
        place,
        'a union of objects that only zod can tell apart. Use z.discriminatedUnion() or z.strictObject()',
      );
    });
    return { kind: 'union', variants: toVariants(types, name), discriminator: undefined };
  }

  /** For a type that always has a name. A refinement makes no new type, unless the refined schema has its own name. */
  #named(layers: readonly ZodSchema[], place: Place, read: (name: string, rules: Rules) => TypeDefinition): Type {
    const candidates = layers.toReversed().flatMap(lineageOf);
    const owner = candidates.find((each) => this.#ownName(each) !== undefined);
    return this.#define(owner ?? (lineageOf(layers.at(-1) as ZodSchema).at(-1) as ZodSchema), place, read);
  }

  #define(owner: ZodSchema, place: Place, read: (name: string, rules: Rules) => TypeDefinition): Type {
    const known = this.#typeNames.get(owner);
    if (known !== undefined) {
      if (this.#withZodOnlyRule.has(known)) this.#zodOnlyRules++;
      return { kind: 'named', name: known };
    }
    const name = this.exported.get(owner) ?? this.#takeName(this.#ownName(owner) ?? place.name, place);
    this.#typeNames.set(owner, name);
    const rules: Rules = { checked: [], zodOnly: [] };
    const before = this.#zodOnlyRules;
    const definition = read(name, rules);
    this.#zodOnlyRules += rules.zodOnly.length;
    if (this.#zodOnlyRules > before) this.#withZodOnlyRule.add(name);
    this.definitions.set(name, { ...definition, name, doc: docOf(metaOf(owner).description, rules) });
    return { kind: 'named', name };
  }

  #takeName(name: string, { message, path }: Place): string {
    if (this.#wanted.has(name)) this.contested.add(name);
    this.#wanted.add(name);
    const identity = JSON.stringify([message, path.filter((step) => !step.startsWith('(option '))]);
    return this.names.take(this.needCodes.has(name) ? withCode({ name, identity }) : name);
  }

  #ownName(schema: ZodSchema): string | undefined {
    const { id } = metaOf(schema);
    return this.exported.get(schema) ?? (id === undefined ? undefined : typeNameOf(id));
  }

  /** Returns a stand-in, so that the rest of the module is read and all its refusals are reported at once. */
  #refuse({ message, path }: Place, what: string): Type {
    this.refusals.push(`${message}${path.length > 0 ? `, at ${quote(path.join('.'))},` : ''} has ${what}.`);
    return ANY;
  }
}

export function typeNameOf(text: string): string {
  const name = pascalCase(/^[A-Z\d]+(_[A-Z\d]+)+$/.test(text) ? text.toLowerCase() : text);
  return /^[A-Z]/.test(name) ? name : `Type${name}`;
}

/** The objects of an intersection, or the object itself. Any other part is undefined. */
function objectsIn({ _zod: { def } }: ZodSchema): (core.$ZodObjectDef | undefined)[] {
  if (def.type === 'intersection') return [def.left, def.right].flatMap((side) => objectsIn(side as ZodSchema));
  return [def.type === 'object' ? def : undefined];
}

function docOf(description: string | undefined, { checked, zodOnly }: Rules, change?: string): string[] {
  const listed = (rules: readonly string[]): string => [...new Set(rules)].join(', ');
  return [
    ...(description === undefined ? [] : [description]),
    ...(checked.length > 0 ? [`Rules: ${listed(checked)}.`] : []),
    ...(zodOnly.length > 0 ? [`Checked only by the contract in TypeScript: ${listed(zodOnly)}.`] : []),
    ...(change ? [`This is the value as it is sent. A receiver in TypeScript then applies ${change}.`] : []),
  ];
}
