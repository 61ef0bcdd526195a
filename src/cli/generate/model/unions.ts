import { NameScope, pascalCase } from '../names.js';
import type { NamedType, Type, TypeDefinition, Variant } from './model.js';
import type { Option } from './unwrap.js';

type Definitions = ReadonlyMap<string, NamedType>;

/** A list can contain itself. */
const MAX_DEPTH = 4;

/** Undefined unless the options are all strings, or all integers. */
export function toEnum(options: readonly Option[]): TypeDefinition | undefined {
  const literals = options.flatMap((option) => ('value' in option ? [option] : []));
  const areAll = (test: (value: unknown) => boolean): boolean => literals.every(({ value }) => test(value));
  const isText = (value: unknown): boolean => typeof value === 'string' && value.isWellFormed();
  if (literals.length < options.length || !(areAll(isText) || areAll(Number.isSafeInteger))) return undefined;
  const distinct = literals.filter(
    ({ value }, index) => literals.findIndex((other) => other.value === value) === index,
  );
  const names = new NameScope().takeAll(
    distinct.map(({ value, name }) => ({ name: nameOfValue(name || value), identity: String(value) })),
  );
  const members = distinct.map(({ value }, index) => ({
    name: names[index] as string,
    value: value as string | number,
  }));
  return { kind: 'enum', members };
}

/** `in-stock` and `IN_STOCK` are both `InStock`. */
export function nameOfValue(value: unknown): string {
  const text = String(value);
  const name = pascalCase(/[a-z]/.test(text) ? text : text.toLowerCase());
  return /^[A-Z]/.test(name) ? name : `Value${name}`;
}

export const KIND_NAMES: Record<string, string> = { float: 'Number', bigint: 'BigInt', array: 'List', record: 'Map' };

/** A variant that is named after its union, such as `ShapeCircle`, is `Circle` in it. */
export function toVariants(types: readonly Type[], unionName: string): Variant[] {
  const nameOf = (type: Type): string => {
    if (type.kind === 'literal') return nameOfValue(type.value);
    if (type.kind !== 'named') return KIND_NAMES[type.kind] ?? pascalCase(type.kind);
    const rest = type.name.startsWith(unionName) ? type.name.slice(unionName.length) : '';
    return /^[A-Z]/.test(rest) ? rest : type.name;
  };
  const identityOf = (type: Type): string =>
    JSON.stringify(type, (_key, value) => (typeof value === 'bigint' ? String(value) : value));
  const names = new NameScope().takeAll(types.map((type) => ({ name: nameOf(type), identity: identityOf(type) })));
  return types.map((type, index) => ({ name: names[index] as string, type }));
}

/** The values of a required field that is a literal or an enum. */
function tagsOf(type: Type, key: string, definitions: Definitions): unknown[] | undefined {
  const object = definitionOf(type, definitions);
  const field =
    object?.kind === 'object' ? object.fields.find((each) => each.key === key && !each.optional) : undefined;
  if (field?.type.kind === 'literal') return [field.type.value];
  const named = field && definitionOf(field.type, definitions);
  return named?.kind === 'enum' ? named.members.map(({ value }) => value) : undefined;
}

function definitionOf(type: Type, definitions: Definitions): NamedType | undefined {
  return type.kind === 'named' ? definitions.get(type.name) : undefined;
}

function differIn(key: string, types: readonly Type[], definitions: Definitions): boolean {
  const tags = types.map((type) => tagsOf(type, key, definitions));
  return tags.every(Boolean) && new Set(tags.flat()).size === tags.flat().length;
}

/** A key that tells all the variants apart. `preferred` is the one that the schema names. */
export function discriminatorOf(
  types: readonly Type[],
  preferred: string | undefined,
  definitions: Definitions,
): string | undefined {
  const first = definitionOf(types[0] as Type, definitions);
  const keys = first?.kind === 'object' ? first.fields.map(({ key }) => key) : [];
  return [...(preferred === undefined ? [] : [preferred]), ...keys].find((key) => differIn(key, types, definitions));
}

/**
 * True if zod could pass over an object because of a rule that only zod checks, and take a later one. Generated code
 * would read that value as the earlier object, and drop its other fields.
 */
export function isAmbiguous(
  types: readonly Type[],
  hasZodOnlyRule: (type: Type) => boolean,
  definitions: Definitions,
): boolean {
  const couldBeMistaken = (earlier: Type, later: Type, depth: number): boolean => {
    const [first, second] = [earlier, later].map((type) => shapeOf(type, definitions)) as [Shape, Shape];
    if (first.kind === 'object') {
      return (second.kind === 'object' || second.kind === 'record') && !excludes(earlier, later, definitions);
    }
    const [ours, theirs] = [membersOf(first), membersOf(second)];
    return depth < MAX_DEPTH && ours.some((one) => theirs.some((other) => couldBeMistaken(one, other, depth + 1)));
  };
  return types.some(
    (type, index) => hasZodOnlyRule(type) && types.slice(index + 1).some((later) => couldBeMistaken(type, later, 0)),
  );
}

type Shape = Type | NamedType;

function shapeOf(type: Type, definitions: Definitions): Shape {
  const shape = definitionOf(type, definitions) ?? type;
  return shape.kind === 'alias' ? shape.type : shape;
}

/** The types of what a list or a record holds. */
function membersOf(shape: Shape): Type[] {
  if (shape.kind === 'array') return [shape.items];
  if (shape.kind === 'record') return [shape.value];
  return shape.kind === 'tuple' ? [...shape.items, ...(shape.rest ? [shape.rest] : [])] : [];
}

/** True if no value of `later` can have the shape of the object `earlier`. */
function excludes(earlier: Type, later: Type, definitions: Definitions): boolean {
  if (discriminatorOf([earlier, later], undefined, definitions) !== undefined) return true;
  const [first, second] = [earlier, later].map((type) => definitionOf(type, definitions));
  if (first?.kind !== 'object' || second?.kind !== 'object') return false;
  const refusesFieldOf = (strict: typeof first, other: typeof first): boolean =>
    strict.otherKeys === 'refuse' &&
    other.fields.some(({ key, optional }) => !optional && !strict.fields.some((own) => own.key === key));
  return refusesFieldOf(first, second) || refusesFieldOf(second, first);
}
