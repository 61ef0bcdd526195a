import type { Field, NamedType, Type } from '../model/model.js';
import { type Annotations, annotated, literalType } from './annotations.js';
import { Constants } from './constants.js';
import { type Code, call, flat, header, spaced, statement, subscript } from './layout.js';
import { docstring, stringLiteral } from './literals.js';
import { fieldNames } from './names.js';

// The model's named types: a class for an object, and an alias for any other type.

type Of<Kind> = NamedType & { readonly kind: Kind };

/** One block of lines for each type. */
export function declareTypes(types: readonly NamedType[], annotations: Annotations): string[][] {
  const declared = new Set<string>();
  return types.map((type) => {
    const lines = type.kind === 'object' ? declareModel(type, annotations) : declareAlias(type, annotations, declared);
    declared.add(type.name);
    return lines;
  });
}

function declareModel({ name, doc, fields, otherKeys }: Of<'object'>, annotations: Annotations): string[] {
  const names = fieldNames(fields.map(({ key }) => key));
  const members = fields.flatMap((field) => declareField(field, names.get(field.key) as string, annotations));
  if (typeof otherKeys !== 'string') {
    const type = subscript('schema.Dict', 'schema.Str', annotations.of(otherKeys));
    members.push(...statement(['other_keys: ', type, ' = schema.default({})'], 1));
    members.push(...docstring(['The keys that are not fields.'], 1));
  }
  const policy = otherKeys === 'strip' ? [] : [`    __other_keys__ = "${otherKeys === 'refuse' ? 'refuse' : 'keep'}"`];
  const body = spaced([docstring(doc, 1), policy, members], 1);
  return [
    ...header([call(`class ${annotations.nameOf(name)}`, 'schema.Model'), ':']),
    ...(body[0] ? body : ['    pass']),
  ];
}

function declareField(field: Field, name: string, annotations: Annotations): string[] {
  const key = name === field.key ? [] : [call('schema.Key', stringLiteral(field.key))];
  const value = field.default ? defaultOf(field, annotations) : annotations.absentOf(field);
  const declaration = [`${name}: `, annotated(annotations.ofSlot(field), key), value ? [' = ', value] : ''];
  return [...statement(declaration, 1), ...docstring(field.doc, 1)];
}

function defaultOf(field: Field, annotations: Annotations): Code {
  const constants = new Constants(annotations, 'default');
  const value = constants.of(field.type, field.default?.value);
  if (constants.hasModel) return call('schema.late_default', ['lambda: ', value]);
  return typeof value === 'string' ? value : call('schema.default', value);
}

function declareAlias(
  type: Exclude<NamedType, Of<'object'>>,
  annotations: Annotations,
  declared: Set<string>,
): string[] {
  const name = annotations.nameOf(type.name);
  const value = aliasValue(type, annotations);
  // Python evaluates an alias at once. An alias in a cycle has to be a string, which is evaluated on first use.
  const isInCycle = partsOf(type).some((part) => namesIn(part).some((each) => !declared.has(each)));
  const assigned = isInCycle ? call('TypeAliasType', `"${name}"`, stringLiteral(flat(value))) : value;
  return [...statement([`${name} = `, assigned]), ...docstring(type.doc, 0)];
}

function aliasValue(type: Exclude<NamedType, Of<'object'>>, annotations: Annotations): Code {
  switch (type.kind) {
    case 'alias':
      return annotations.of(type.type);
    case 'enum':
      return literalType(type.members.map(({ value }) => value));
    case 'union':
      return unionOf(type, annotations);
    case 'tuple': {
      const items = type.items.map((item) => annotations.of(item));
      if (type.rest) items.push(subscript('*tuple', annotations.of(type.rest), '...'));
      const check = call('schema.Items', ...(type.rest ? ['has_rest=True'] : []));
      return annotated(items.length === 0 ? 'tuple[()]' : subscript('tuple', ...items), [check]);
    }
  }
}

function unionOf({ variants, discriminator }: Of<'union'>, annotations: Annotations): Code {
  // Python merges equal variants, and a union of one variant is no union.
  const meanings = variants.map(({ type }) => flat(annotations.of(annotations.resolve(type))));
  const distinct = variants
    .filter((_variant, index) => meanings.indexOf(meanings[index] as string) === index)
    .map(({ type }) => annotations.of(type));
  if (distinct.length === 1) return distinct[0] as Code;
  const long = subscript('schema.Union', ...distinct);
  // Linters want several literals in one Literal, which would change the order of the variants.
  const hasLiterals = distinct.filter((each) => flat(each).startsWith('Literal[')).length > 1;
  const short = distinct.flatMap((each, index) => (index === 0 ? [each] : [' | ', each]));
  const by = discriminator === undefined ? [] : [`by=${stringLiteral(discriminator)}`];
  return annotated(hasLiterals ? long : { short, long }, [call('schema.OneOf', ...by)]);
}

function partsOf(type: NamedType): readonly Type[] {
  if (type.kind === 'union') return type.variants.map((variant) => variant.type);
  if (type.kind === 'tuple') return type.rest ? [...type.items, type.rest] : type.items;
  return type.kind === 'alias' ? [type.type] : [];
}

function namesIn(type: Type): string[] {
  if (type.kind === 'array') return namesIn(type.items);
  if (type.kind === 'record') return [...namesIn(type.key), ...namesIn(type.value)];
  if (type.kind === 'nullable') return namesIn(type.inner);
  return type.kind === 'named' ? [type.name] : [];
}
